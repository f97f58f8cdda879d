package sqm

import (
	"fmt"
	"strconv"
	"strings"

	"aqmd/internal/config"
	"aqmd/internal/link"
	"aqmd/internal/ratemeter"
)

// A shaper is what one direction's qdisc was told, as far as aqmd has the same.
type shaper struct {
	priorities priorities
	framing    ratemeter.Framing
	autorate   bool
	stated     bool   // the overhead counts from the IP length; otherwise the framing is raw
	keyword    string // the CAKE keyword that named a framing
	fairness   link.Fairness
}

// readLinkLayer reads the options that both directions share.
func (im *importer) readLinkLayer(q *queue, usesCake bool) (shaper, error) {
	layer, _ := q.take("linklayer")
	mechanism, _ := q.take("linklayer_adaptation_mechanism")
	overhead, hasOverhead := q.take("overhead")
	mpu, hasMPU := q.take("tcmpu")

	s := shaper{stated: true}
	switch strings.ToLower(layer.text) {
	case "", "none":
		if hasOverhead && overhead.text != "0" {
			im.notef("%s is left out, as sqm-scripts too ignores it when the link layer is none", overhead)
		}
		return shaper{}, nil
	case "atm", "adsl":
		s.framing.Cells = ratemeter.ATM
	case "ethernet":
	default:
		return s, fmt.Errorf("%s is unknown: allowed are none, ethernet and atm", layer)
	}
	var err error
	if hasOverhead {
		if s.framing.Overhead, err = parseBytes(overhead.text, overheadRange); err != nil {
			return s, fmt.Errorf("%s: %w", overhead, err)
		}
	}
	if hasMPU {
		if s.framing.Minimum, err = parseBytes(mpu.text, mpuRange); err != nil {
			return s, fmt.Errorf("%s: %w", mpu, err)
		}
	}
	if !usesCake || strings.EqualFold(mechanism.text, "tc_stab") {
		im.notef("%s: the overhead now counts from the IP length, as in CAKE; tc's size table counted it from the device's frame", layer)
	}
	return s, nil
}

type byteRange struct{ least, most int }

var (
	overheadRange = byteRange{config.MinOverhead, config.MaxOverhead}
	mpuRange      = byteRange{0, config.MaxMPU}
)

func parseBytes(text string, allowed byteRange) (int, error) {
	number, err := strconv.Atoi(text)
	if err != nil || number < allowed.least || number > allowed.most {
		return 0, fmt.Errorf("allowed are whole numbers of bytes from %d to %d", allowed.least, allowed.most)
	}
	return number, nil
}

var (
	cakeCells = map[string]ratemeter.Cells{"noatm": ratemeter.NoCells, "atm": ratemeter.ATM, "ptm": ratemeter.PTM}

	cakeFairness = map[string]link.Fairness{
		"flowblind": link.NoFairness, "flows": link.PerFlow,
		"srchost": link.PerHost, "dsthost": link.PerHost, "hosts": link.PerHost,
		"dual-srchost": link.PerHost, "dual-dsthost": link.PerHost, "triple-isolate": link.PerHost,
	}
	// aqmd behaves as these ask without being told.
	cakeImplied = map[string]bool{"nat": true, "ingress": true, "egress": true, "nowash": true}
)

// applyQdiscOptions reads CAKE's keywords in order, as tc does, and notes the rest.
func (im *importer) applyQdiscOptions(s shaper, o option) (shaper, error) {
	var rest []string
	for words := strings.Fields(strings.ToLower(o.text)); len(words) > 0; words = words[1:] {
		if keyword := words[0]; keyword == "overhead" || keyword == "mpu" {
			if words = words[1:]; len(words) == 0 {
				return s, fmt.Errorf("%s: %s lacks its number", o, keyword)
			}
			if err := s.setNumber(keyword, words[0]); err != nil {
				return s, fmt.Errorf("%s: for %s, %w", o, keyword, err)
			}
		} else if understood, change := s.priorities.apply(keyword); change != "" {
			im.notef("%s: %q in %s becomes %s", o.where(), keyword, o.key, change)
		} else if !understood && !s.applyKeyword(keyword) {
			rest = append(rest, keyword)
		}
	}
	if s.framing.Overhead > config.MaxOverhead {
		return s, fmt.Errorf("%s: the overhead adds up to %d bytes, and allowed are at most %d", o, s.framing.Overhead, config.MaxOverhead)
	}
	if len(rest) > 0 {
		im.notef("%s: %.100q in %s is not carried over: aqmd has no such option", o.where(), strings.Join(rest, " "), o.key)
	}
	return s, nil
}

func (s *shaper) setNumber(keyword, text string) (err error) {
	if keyword == "mpu" {
		s.framing.Minimum, err = parseBytes(text, mpuRange)
		return err
	}
	s.stated = true
	s.framing.Overhead, err = parseBytes(text, overheadRange)
	return err
}

func (s *shaper) applyKeyword(keyword string) (understood bool) {
	named, isFraming := ratemeter.LookupFraming(keyword)
	cells, isCells := cakeCells[keyword]
	fairness, isFairness := cakeFairness[keyword]
	switch {
	case keyword == ratemeter.RawFraming:
		s.framing, s.stated = ratemeter.Framing{Minimum: s.framing.Minimum}, false
	case isFraming:
		s.applyFraming(keyword, named)
	case keyword == "autorate-ingress":
		s.autorate = true
	case keyword == "ether-vlan":
		s.framing.Overhead, s.stated = s.framing.Overhead+config.VLANTagBytes, true
	case isCells:
		s.framing.Cells = cells
	case isFairness:
		s.fairness = fairness
	default:
		return cakeImplied[keyword]
	}
	return true
}

// applyFraming follows tc, where a keyword's overhead adds to any given before it.
func (s *shaper) applyFraming(keyword string, named ratemeter.Framing) {
	if keyword == "conservative" {
		s.framing.Overhead = 0
	}
	s.framing.Overhead += named.Overhead
	if named.Minimum > 0 {
		s.framing.Minimum = named.Minimum
	}
	if keyword != "ethernet" {
		s.framing.Cells = named.Cells
	}
	s.keyword, s.stated = keyword, true
}

// lines returns the shaper's settings as config keys.
func (s shaper) lines() []string {
	var lines []string
	if named, ok := ratemeter.LookupFraming(s.keyword); ok && named == s.framing {
		lines = append(lines, fmt.Sprintf("framing = %q", s.keyword))
	} else {
		if s.stated {
			lines = append(lines, fmt.Sprintf("overhead = %d", s.framing.Overhead))
		}
		if s.framing.Minimum > 0 {
			lines = append(lines, fmt.Sprintf("mpu = %d", s.framing.Minimum))
		}
		if s.framing.Cells != ratemeter.NoCells {
			lines = append(lines, fmt.Sprintf("cells = %q", config.CellNames[s.framing.Cells]))
		}
	}
	if s.fairness != "" {
		lines = append(lines, fmt.Sprintf("fairness = %q", s.fairness))
	}
	return append(lines, s.priorities.lines()...)
}
