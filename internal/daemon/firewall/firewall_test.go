package firewall

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/google/nftables/expr"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// outline gives each chain's rules, as what each does.
func outline(p *plan) map[string]string {
	chains := map[string]string{}
	for _, rule := range p.rules {
		var steps []string
		for _, e := range rule.Exprs {
			switch e := e.(type) {
			case *expr.Objref:
				steps = append(steps, e.Name)
			case *expr.Verdict:
				steps = append(steps, cmp.Or(e.Chain, "end"))
			case *expr.Queue:
				steps = append(steps, fmt.Sprintf("queue %d+%d flags %d", e.Num, e.Total, e.Flag))
			case *expr.Ct:
				steps = append(steps, "ct")
			case *expr.Payload:
				if e.OperationType == expr.PayloadWrite {
					steps = append(steps, "write")
				}
			}
		}
		chains[rule.Chain.Name] += strings.Join(steps, ", ") + ";"
	}
	return chains
}

func TestPlan(t *testing.T) {
	up := Link{Feed: Feed{Interface: "wan", Queue: 1, Queues: 1, Mark: 4}}
	down := Link{Feed: Feed{Interface: "wan", Downstream: true, Queue: 2, Queues: 3, Mark: 4}, Selection: Selection{Streams: true}}
	for name, test := range map[string]struct {
		links    []Link
		tracking bool
		want     map[string]string
	}{
		"a packet can cross a down link and then an up link": {[]Link{up, down}, false, map[string]string{
			"prerouting_down": "multicast;multicast;", "multicast": "multicast_2;",
			"forward_down": "link_2;",
			"link_2":       "ignored_2, end;ignored_2, end;queue 2+3 flags 1;",
			"forward_up":   "passed_2, set_ce;link_1;",
			"link_1":       "unqueued_1, end;unqueued_1, end;queue 1+1 flags 1;",
			"forward_last": "passed_1, set_ce;",
			"set_ce":       "write;write;",
		}},
		"local traffic with no mark bit, under conntrack": {
			[]Link{{Feed: Feed{Interface: "wan", Local: true, Queue: 1}}, {Feed: Feed{Interface: "wan", Local: true, Downstream: true, Queue: 2}}},
			true,
			map[string]string{
				"postrouting_up": "link_1;", "postrouting_last": "passed_1;",
				"link_1":       "unqueued_1, end;unqueued_1, end;ct, unqueued_1, end;queue 1+1 flags 1;",
				"forward_down": "link_2;", "forward_up": "passed_2;",
				"input_down": "link_2;", "input_last": "passed_2;",
				"link_2": "unqueued_2, end;unqueued_2, end;ct, unqueued_2, end;queue 2+1 flags 1;",
			},
		},
	} {
		p := newPlan(test.links, Features{Queue: NativeQueue}, test.tracking)
		if got := outline(p); !maps.Equal(got, test.want) || len(p.chains) != len(got) {
			t.Errorf("%s: %d chains with %q", name, len(p.chains), got)
		}
	}
}

func TestRefusalsNameTheirCause(t *testing.T) {
	if err := explain(fmt.Errorf("receive: %w", unix.EPERM), "nf_tables"); !errors.Is(err, ErrPermission) {
		t.Errorf("EPERM: %v", err)
	}
	if err := explain(unix.ENOENT, "nft_queue"); !errors.Is(err, ErrUnsupported) || !strings.Contains(err.Error(), "modprobe nft_queue") {
		t.Errorf("ENOENT: %v", err)
	}
	if err := explain(unix.ENOMEM, "nf_tables"); !errors.Is(err, unix.ENOMEM) {
		t.Errorf("ENOMEM: %v", err)
	}
}

func FuzzAttribute(f *testing.F) {
	encoder := netlink.NewAttributeEncoder()
	encoder.Nested(4, func(inner *netlink.AttributeEncoder) error {
		inner.Bytes(2, []byte{1, 2})
		return nil
	})
	seed, err := encoder.Encode()
	if err != nil || Number(Attribute(seed, 4, 2)) != 0x102 {
		f.Fatalf("the seed reads as %v (%v)", Attribute(seed, 4, 2), err)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		if value := Attribute(data, 4, 2); !bytes.Contains(data, value) {
			t.Errorf("found %x in %x", value, data)
		}
		for _, step := range parseRule(reply{attributes: data}).Steps {
			if !bytes.Contains(data, step.Data) || !bytes.Contains(data, []byte(step.Kind())) {
				t.Errorf("found %+v in %x", step, data)
			}
		}
	})
}
