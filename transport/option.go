package transport

import (
	"cmp"
	"fmt"
	"os"
	"strconv"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/hook"
)

// An Option configures [Attach], [Dial], [Listen] or a [Governor].
type Option func(*settings)

type settings = hook.Config

// WithAlgorithm chooses the controller: [cc.Reno], [cc.Cubic], [cc.Prague], [cc.BBR], [cc.LEDBAT] or your own.
func WithAlgorithm(a cc.Algorithm) Option { return func(c *settings) { c.Algorithm = a } }

// WithoutECN sends every packet Not-ECT, so the controller goes by loss alone.
func WithoutECN() Option { return func(c *settings) { c.DisableECN = true } }

// WithInitialWindow sets the window to start with, and that of each new path.
// By default a flow keeps the window that it finds, which quic-go starts at 32 packets. A rapid start doubles only that default.
func WithInitialWindow(window cc.Packets) Option {
	return func(c *settings) { c.InitialWindow = window }
}

// WithAudit checks that the peer does not hide marks: see [cc.Config.Audit].
func WithAudit() Option { return func(c *settings) { c.Audit = true } }

// WithMaxRate caps the rate of UDP payload from the start: see [Flow.SetMaxRate].
func WithMaxRate(rate cc.Rate) Option { return func(c *settings) { c.MaxRate = rate } }

func configure(opts []Option) (settings, error) {
	config := settings{Config: cc.Config{Algorithm: cc.Reno()}}
	for _, opt := range opts {
		opt(&config)
	}
	off, _ := strconv.ParseBool(os.Getenv("QUIC_GO_DISABLE_ECN"))
	if off {
		config.DisableECN = true
	}
	if config.Algorithm.New == nil {
		return config, errNoNew
	}
	if err := cmp.Or(config.Validate(), validateMaxRate(config.MaxRate)); err != nil {
		return config, fmt.Errorf("transport: %w", err)
	}
	return config, nil
}
