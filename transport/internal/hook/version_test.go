package hook

import (
	"runtime/debug"
	"testing"
)

func TestVersionFollowsAReplaceLine(t *testing.T) {
	for want, replacement := range map[string]*debug.Module{
		"v0.63.0":                       nil,
		"v0.65.0":                       {Path: quicGo, Version: "v0.65.0"},
		"v0.63.0 (replaced by ../mine)": {Path: "../mine", Version: "(devel)"},
		"v0.63.0 (replaced by example.com/fork v0.66.0)": {Path: "example.com/fork", Version: "v0.66.0"},
	} {
		info := &debug.BuildInfo{Deps: []*debug.Module{{Path: "other", Version: "v1.0.0"}, {Path: quicGo, Version: "v0.63.0", Replace: replacement}}}
		if got := versionIn(info); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
