package sqm

import (
	"regexp"
	"slices"
	"strings"
)

var (
	wanNamePattern = regexp.MustCompile(`(?i)wan|ppp|dsl`)
	lanNamePattern = regexp.MustCompile(`(?i)^(br-)?lan|guest|iot`)
)

// facesLAN reports whether the hosts are beyond the queue's interface, and why that seems so.
func (q *queue) facesLAN(name string) (reason string, ok bool) {
	// CAKE is told which address is the host's: on a WAN, the source of what leaves.
	isolates := func(key, end string) bool {
		return slices.ContainsFunc(strings.Fields(strings.ToLower(q.options[key].text)), func(keyword string) bool {
			return strings.TrimPrefix(keyword, "dual-") == end
		})
	}
	switch {
	case wanNamePattern.MatchString(name), isolates("eqdisc_opts", "srchost"), isolates("iqdisc_opts", "dsthost"):
		return "", false
	case isolates("eqdisc_opts", "dsthost"), isolates("iqdisc_opts", "srchost"):
		return "by its CAKE options", true
	}
	return "by its name", lanNamePattern.MatchString(name)
}
