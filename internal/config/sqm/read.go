package sqm

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aqmd/internal/config/textfile"
)

// maxQueues bounds the queues of one file.
const maxQueues = 100

// An option is one setting as the file gives it.
type option struct {
	key  string // as written
	line int
	word
	inherited bool // from default.conf
}

func (o option) where() string {
	if o.inherited {
		return fmt.Sprintf("%s, line %d", defaultsName, o.line)
	}
	return fmt.Sprint("line ", o.line)
}

func (o option) String() string { return fmt.Sprintf("%s: %.40s %.60q", o.where(), o.key, o.text) }

// A queue is the settings of one interface, by their lower-case UCI names.
type queue struct {
	line    int
	kind    string // of the UCI section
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
	shownPattern = regexp.MustCompile(`(?is)^(?:sqm|qosmate|qosify)\.([^.=]+)(?:\.(\w+))?=(.*)$`)

	uciKeywords = []string{"package", "config", "option", "list"}
	// Under these an assignment may or may not take effect.
	controlKeywords = []string{"if", "case", "for", "while", "until", "function", "{", "[", "[[", "test", "exit", "return", "unset"}
)

// read tells the formats apart by their first statement.
func (im *importer) read(statements []statement, defaults []byte) (err error) {
	first := ""
	if len(statements) > 0 {
		first = statements[0].words[0].text
	}
	switch {
	case slices.Contains(uciKeywords, strings.ToLower(first)):
		err = im.readUCI(statements)
	case shownPattern.MatchString(first):
		err = im.readShown(statements)
	default:
		return im.readShell(statements, defaults)
	}
	if err != nil {
		return err
	}
	return im.identify()
}

func newQueue(line int, enabled string) *queue {
	return &queue{line: line, options: map[string]option{"enabled": {key: "enabled", word: word{text: enabled}}}}
}

func (im *importer) addQueue(line int, enabled string) (*queue, error) {
	if len(im.queues) == maxQueues {
		return nil, fmt.Errorf("line %d: there are more queues than the limit of %d", line, maxQueues)
	}
	added := newQueue(line, enabled)
	im.queues = append(im.queues, added)
	return added, nil
}

// set lets the last of two values win, as both formats do.
func (im *importer) set(q *queue, o option) {
	name := strings.ToLower(o.key)
	name = cmp.Or(shellNames[name], name)
	o.text = strings.TrimSpace(o.text)
	if earlier, ok := q.options[name]; ok && earlier.line > 0 && earlier.inherited == o.inherited && earlier.text != o.text {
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
			if len(s.words) > 1 {
				current.kind = strings.ToLower(s.words[1].text)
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
			if keyword == "option" || current.kind == "queue" { // other programs' lists repeat a key on purpose
				im.set(current, o)
			}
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
		if key == "" {
			sections[section].kind = strings.ToLower(text)
		} else {
			im.set(sections[section], option{key: key, line: s.line, word: word{text: text}})
		}
	}
	return nil
}

// readShell reads an interface's file over the defaults, as sqm-scripts does.
func (im *importer) readShell(statements []statement, defaults []byte) error {
	q := newQueue(1, "1")
	im.queues = []*queue{q}
	if len(statements) > 0 {
		q.line = statements[0].line
	}
	if err := im.inherit(q, defaults); err != nil {
		return fmt.Errorf("%s beside it: %w", defaultsName, err)
	}
	if err := im.assign(q, statements, false); err != nil {
		return err
	}
	if len(q.options) <= 1 {
		return errors.New("it holds no sqm-scripts settings: expected are OpenWrt's /etc/config/sqm or an /etc/sqm/*.iface.conf")
	}
	return nil
}

func (im *importer) inherit(q *queue, defaults []byte) error {
	text, err := textfile.Decode(defaults)
	if err != nil {
		return err
	}
	statements, err := split(text)
	if err != nil {
		return err
	}
	im.inherits = len(statements) > 0
	return im.assign(q, statements, true)
}

func (im *importer) assign(q *queue, statements []statement, inherited bool) error {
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
				im.set(q, option{key, s.line, word{text, w.computed}, inherited})
			}
		case slices.Contains(controlKeywords, words[0].text) || strings.Contains(words[0].text, "()"):
			return fmt.Errorf("line %d: %.60q makes the settings depend on running the file, which is never done: leave only KEY=VALUE lines", s.line, s)
		case strings.Contains(s.String(), "="):
			return fmt.Errorf("line %d: %.60q is not a setting: write KEY=VALUE, with no space around = and quotes around several words", s.line, s)
		default:
			im.notef("%s: the command %.60q was not run", option{line: s.line, inherited: inherited}.where(), s)
		}
	}
	return nil
}
