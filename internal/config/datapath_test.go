package config

import (
	"strings"
	"testing"
)

const inKernel = "[[link]]\ninterface = 'wan'\ndatapath = 'bpf'\nup.rate = '20mbit'\n"

func TestTheInKernelPathNamesTheKeyThatItRefuses(t *testing.T) {
	for _, setting := range []string{
		"mode = 'shape'", "aqm = 'dualpi2'", "ack_filter = 'on'", "gso = 'off'", "local = false",
		"ce = 'rewrite'", "queue = 3", "queues = 2", "own_rule = true",
	} {
		key, _, _ := strings.Cut(setting, " ")
		_, err := Parse("aqmd.toml", []byte(inKernel+setting))
		if err == nil || !strings.Contains(err.Error(), key+`: it does not work with datapath "bpf"`) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s: got %v", setting, err)
		}
	}
}

func TestEachDirectionHasItsOwnDatapath(t *testing.T) {
	l := mustParse(t, inKernel+"local = true\nexempt = '198.18.0.1'\ndown = { rate = 'auto', datapath = 'nfqueue', mode = 'shape' }")
	if !l.Up.InKernel() || l.Up.HasRules() || l.Down.InKernel() || !l.Down.HasRules() {
		t.Errorf("got %s up and %s down", l.Up.Datapath, l.Down.Datapath)
	}
}
