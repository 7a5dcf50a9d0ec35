package hook

import (
	"runtime/debug"
	"slices"
	"strings"
)

// Supported names the releases of quic-go that the tests run against.
const Supported = "v0.63.0, v0.64.0, v0.64.1, v0.65.0, v0.66.0, v0.67.0"

const quicGo = "github.com/quic-go/quic-go"

// Linked returns the version of quic-go in this program.
func Linked() string {
	info, _ := debug.ReadBuildInfo()
	return versionIn(info)
}

// Tested reports whether the linked quic-go is one of [Supported].
func Tested() bool { return slices.Contains(strings.Split(Supported, ", "), Linked()) }

func versionIn(info *debug.BuildInfo) string {
	if info == nil {
		info = new(debug.BuildInfo)
	}
	i := slices.IndexFunc(info.Deps, func(m *debug.Module) bool { return m.Path == quicGo })
	if i < 0 {
		return "an unknown version"
	}
	required, replacement := info.Deps[i].Version, info.Deps[i].Replace
	switch {
	case replacement == nil:
		return required
	case replacement.Path == quicGo:
		return replacement.Version
	case replacement.Version == "" || replacement.Version == "(devel)":
		return required + " (replaced by " + replacement.Path + ")"
	default:
		return required + " (replaced by " + replacement.Path + " " + replacement.Version + ")"
	}
}
