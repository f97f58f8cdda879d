package cli

import (
	"runtime/debug"
	"testing"
)

func TestABuildNamesItsCommit(t *testing.T) {
	commit := debug.BuildSetting{Key: "vcs.revision", Value: "0123456789abcdef0123"}
	for want, info := range map[string]*debug.BuildInfo{
		"development":                    {Main: debug.Module{Version: "(devel)"}},
		"development-0123456789ab":       {Main: debug.Module{Version: "(devel)"}, Settings: []debug.BuildSetting{commit}},
		"development-0123456789ab+dirty": {Settings: []debug.BuildSetting{commit, {Key: "vcs.modified", Value: "true"}}},
		"v1.2.0":                         {Main: debug.Module{Version: "v1.2.0"}, Settings: []debug.BuildSetting{commit}},
	} {
		if got := versionOf(info); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
