package transport

import (
	"time"

	"github.com/quic-go/quic-go/qlogwriter/jsontext"

	"github.com/ecnquic/ecnquic/cc"
)

// A modelEvent is a rate-based controller's state and estimates, in a qlog. It is
// an event of its own, since tools switch on the values of congestion_state_updated.
type modelEvent struct {
	cc.Model
	pacingRate cc.Rate
}

func (modelEvent) Name() string { return "ecnquic:model_updated" }

func (e modelEvent) Encode(encoder *jsontext.Encoder, _ time.Time) error {
	return writeTokens(encoder,
		jsontext.BeginObject,
		jsontext.String("state"), jsontext.String(string(e.State)),
		jsontext.String("bandwidth"), jsontext.Int(int64(e.Bandwidth)),
		jsontext.String("pacing_rate"), jsontext.Int(int64(e.pacingRate)),
		jsontext.String("min_rtt"), jsontext.Float(float64(e.MinRTT)/float64(time.Millisecond)),
		jsontext.String("ceiling"), jsontext.Int(int64(e.Ceiling)),
		jsontext.EndObject,
	)
}

// A resumeEvent is a step of Careful Resume, in a qlog.
type resumeEvent struct {
	state  cc.ResumeState
	window cc.Bytes
}

func (resumeEvent) Name() string { return "ecnquic:resume_updated" }

func (e resumeEvent) Encode(encoder *jsontext.Encoder, _ time.Time) error {
	return writeTokens(encoder,
		jsontext.BeginObject,
		jsontext.String("state"), jsontext.String(string(e.state)),
		jsontext.String("congestion_window"), jsontext.Int(int64(e.window)),
		jsontext.EndObject,
	)
}

func writeTokens(encoder *jsontext.Encoder, tokens ...jsontext.Token) error {
	for _, token := range tokens {
		if err := encoder.WriteToken(token); err != nil {
			return err
		}
	}
	return nil
}

func modelMoved(now, last *cc.Model) bool {
	return now.State != last.State || moved(now.Bandwidth, last.Bandwidth) || moved(now.MinRTT, last.MinRTT) || moved(now.Ceiling, last.Ceiling)
}
