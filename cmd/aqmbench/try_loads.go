package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
	"aqmd/internal/config/units"
	"aqmd/internal/ecn"
)

// parseGroup reads the value of --flows, such as "4,bbr,ecn,down".
func parseGroup(text string) (group trial.Group, err error) {
	words := loadWords(text)
	if group.Count, err = strconv.Atoi(words[0]); err != nil {
		return group, errors.New("must begin with the number of flows")
	}
	for _, word := range words[1:] {
		switch key, value, _ := strings.Cut(word, "="); {
		case word == "ecn":
			group.ECN = true
		case word == "cubic", word == "reno", word == "bbr":
			group.CC = word
		case key == "cc":
			group.CC = value
		default:
			if err := parseLoadWord(word, &group.Route, &group.Schedule, &group.Down); err != nil {
				return group, err
			}
		}
	}
	return group, nil
}

// parseFlood reads the value of --flood, such as "100mbit,ect0".
func parseFlood(text string) (flood testbed.UDP, err error) {
	rate, _, _ := strings.Cut(text, ",") // Letter case tells bits from bytes.
	if flood.Rate, _, err = units.ParseRate(rate); err != nil {
		return flood, err
	}
	codepoints := map[string]ecn.Codepoint{"ect0": ecn.ECT0, "ect1": ecn.ECT1, "ce": ecn.CE}
	for _, word := range loadWords(text)[1:] {
		if codepoint, ok := codepoints[word]; ok {
			flood.ECN = codepoint
		} else if size, ok := strings.CutPrefix(word, "frame="); ok {
			flood.FrameBytes, err = parseCount(size)
		} else {
			err = parseLoadWord(word, &flood.Route, &flood.Schedule, &flood.Down)
		}
		if err != nil {
			return flood, err
		}
	}
	return flood, nil
}

func loadWords(text string) []string {
	return strings.Split(strings.ToLower(strings.ReplaceAll(text, " ", "")), ",")
}

// parseLoadWord reads an option that flows and floods share.
func parseLoadWord(word string, route *testbed.Route, schedule *testbed.Schedule, down *bool) (err error) {
	times := map[string]*time.Duration{"rtt": &route.RTT, "start": &schedule.Start, "stop": &schedule.Stop}
	switch key, value, _ := strings.Cut(word, "="); {
	case word == "up", word == "down":
		*down = word == "down"
	case word == "ipv6":
		route.IPv6 = true
	case key == "host":
		route.Host, err = parseCount(value)
	case times[key] != nil:
		*times[key], err = units.ParseDuration(value)
	default:
		err = fmt.Errorf("unknown option %q; --help lists the options", word)
	}
	return err
}

func parseCount(text string) (int, error) {
	n, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return 0, fmt.Errorf("%q is not a whole number from 0 to 65535", text)
	}
	return int(n), nil
}
