package sqm

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// maxQueues bounds the queues of one file.
const maxQueues = 100

// An option is one setting as the file gives it.
type option struct {
	key  string // as written
	line int
	word
}

func (o option) String() string { return fmt.Sprintf("line %d: %.40s %.60q", o.line, o.key, o.text) }

// A queue is the settings of one interface, by their lower-case UCI names.
type queue struct {
	line    int
	options map[string]option
}

// shellNames gives the UCI name of each shell variable that is spelled differently.
var shellNames = map[string]string{
	"iface": "interface", "uplink": "upload", "downlink": "download",
	"llam": "linklayer_adaptation_mechanism", "stab_mtu": "tcmtu", "stab_tsize": "tctsize", "stab_mpu": "tcmpu",
	"iecn": "ingress_ecn", "eecn": "egress_ecn",
	"zero_dscp_ingress": "squash_dscp", "zero_dscp": "squash_dscp",
	"ignore_dscp_ingress": "squash_ingress", "ignore_dscp": "squash_ingress",
	"sqm_debug": "debug_logging", "sqm_verbosity_max": "verbosity",
}

var (
	namePattern       = regexp.MustCompile(`^\w+$`)
	assignmentPattern = regexp.MustCompile(`(?s)^([A-Za-z_]\w*)=(.*)$`)
	// shownPattern is a line of `uci show sqm`, which is how such settings are often passed around.
	shownPattern = regexp.MustCompile(`(?is)^sqm\.([^.=]+)(?:\.(\w+))?=(.*)$`)

	uciKeywords = []string{"package", "config", "option", "list"}
	// Under these an assignment may or may not take effect.
	controlKeywords = []string{"if", "case", "for", "while", "until", "function", "{", "[", "[[", "test", "exit", "return", "unset"}
)

// read tells the formats apart by their first statement.
func (im *importer) read(statements []statement) error {
	if len(statements) == 0 {
		return errors.New("it holds no sqm-scripts settings")
	}
	switch first := statements[0].words[0].text; {
	case slices.Contains(uciKeywords, strings.ToLower(first)):
		return im.readUCI(statements)
	case shownPattern.MatchString(first):
		return im.readShown(statements)
	}
	return im.readShell(statements)
}

func (im *importer) addQueue(line int, enabled string) (*queue, error) {
	if len(im.queues) == maxQueues {
		return nil, fmt.Errorf("line %d: there are more queues than the limit of %d", line, maxQueues)
	}
	added := &queue{line, map[string]option{"enabled": {key: "enabled", word: word{text: enabled}}}}
	im.queues = append(im.queues, added)
	return added, nil
}

// set lets the last of two values win, as both formats do.
func (im *importer) set(q *queue, o option) {
	name := strings.ToLower(o.key)
	name = cmp.Or(shellNames[name], name)
	o.text = strings.TrimSpace(o.text)
	if earlier, ok := q.options[name]; ok && earlier.line > 0 && earlier.text != o.text {
		im.notef("%s is overridden on line %d", earlier, o.line)
	}
	if o.text == "" { // sqm-scripts takes an empty value as none
		delete(q.options, name)
	} else {
		q.options[name] = o
	}
}

func (im *importer) readUCI(statements []statement) (err error) {
	var current *queue
	for _, s := range statements {
		keyword := strings.ToLower(s.words[0].text)
		isOption := (keyword == "option" || keyword == "list") && len(s.words) >= 2 && namePattern.MatchString(s.words[1].text)
		switch {
		case keyword == "package":
		case keyword == "config":
			if current, err = im.addQueue(s.line, "0"); err != nil {
				return err
			}
		case !isOption || len(s.words) > 3:
			return fmt.Errorf("line %d: %.60q is not UCI: write config queue 'NAME' or option KEY 'VALUE'", s.line, s)
		case current == nil:
			return fmt.Errorf("line %d: %.60q stands before any config line", s.line, s)
		default:
			o := option{key: s.words[1].text, line: s.line}
			if len(s.words) == 3 {
				o.text = s.words[2].text
			}
			im.set(current, o)
		}
	}
	return nil
}

func (im *importer) readShown(statements []statement) (err error) {
	sections := map[string]*queue{}
	for _, s := range statements {
		match := shownPattern.FindStringSubmatch(s.String())
		if match == nil {
			return fmt.Errorf("line %d: %.60q is not a line of 'uci show sqm'", s.line, s)
		}
		section, key, text := match[1], match[2], match[3]
		if sections[section] == nil {
			if sections[section], err = im.addQueue(s.line, "0"); err != nil {
				return err
			}
		}
		if key != "" {
			im.set(sections[section], option{key, s.line, word{text: text}})
		}
	}
	return nil
}

func (im *importer) readShell(statements []statement) error {
	q, err := im.addQueue(statements[0].line, "1")
	if err != nil {
		return err
	}
	for _, s := range statements {
		words := s.words
		if first := words[0].text; first == "export" || first == "readonly" {
			words = words[1:]
		}
		isCommand := slices.ContainsFunc(words, func(w word) bool { return !assignmentPattern.MatchString(w.text) })
		switch {
		case !isCommand:
			for _, w := range words {
				key, text, _ := strings.Cut(w.text, "=")
				im.set(q, option{key, s.line, word{text, w.computed}})
			}
		case slices.Contains(controlKeywords, words[0].text) || strings.Contains(words[0].text, "()"):
			return fmt.Errorf("line %d: %.60q makes the settings depend on running the file, which is never done: leave only KEY=VALUE lines", s.line, s)
		case strings.Contains(s.String(), "="):
			return fmt.Errorf("line %d: %.60q is not a setting: write KEY=VALUE, with no space around = and quotes around several words", s.line, s)
		default:
			im.notef("line %d: the command %.60q was not run", s.line, s)
		}
	}
	if len(q.options) <= 1 {
		return errors.New("it holds no sqm-scripts settings: expected are OpenWrt's /etc/config/sqm or an /etc/sqm/*.iface.conf")
	}
	return nil
}
