package sqm

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"aqmd/internal/config"
	"aqmd/internal/config/units"
)

// identify finds whose UCI sections were read. It rewrites those of OpenWrt's other shapers as sqm-scripts would have them.
func (im *importer) identify() (err error) {
	switch {
	case slices.ContainsFunc(im.queues, func(q *queue) bool { return q.kind == "queue" }):
		return nil
	case slices.ContainsFunc(im.queues, isQosmate):
		im.program = "qosmate"
		im.queues = fromQosmate(im.queues)
	case slices.ContainsFunc(im.queues, isQosify):
		im.program = "qosify"
		im.queues, err = im.fromQosify(im.queues)
	case slices.ContainsFunc(im.queues, func(q *queue) bool { return q.has("interface") && q.has("upload", "download") }):
		return nil
	default:
		return errors.New("it is a UCI file, but not one of sqm-scripts, qosmate or qosify: it has no 'config queue' section and no rates")
	}
	im.notef("this is a file of %s, not of sqm-scripts: only interfaces and rates are carried over, so set framing yourself", im.program)
	return err
}

func (q *queue) has(anyOf ...string) bool {
	return slices.ContainsFunc(anyOf, func(name string) bool { return q.options[name].text != "" })
}

// renamed is an enabled queue with some of q's options, each under the name that it is given here.
func (q *queue) renamed(names map[string]string) *queue {
	next := newQueue(q.line, "1")
	for name, from := range names {
		if o, ok := q.options[from]; ok {
			next.options[name] = o
		}
	}
	return next
}

func isQosmate(q *queue) bool { return q.has("uprate", "downrate") }

func fromQosmate(sections []*queue) []*queue {
	q := sections[slices.IndexFunc(sections, isQosmate)].renamed(map[string]string{"interface": "wan", "upload": "uprate", "download": "downrate"})
	for _, section := range sections {
		if o := section.options["enabled"]; section.kind == "global" && o.line > 0 {
			q.options["enabled"] = o
		}
	}
	return []*queue{q}
}

func isQosify(q *queue) bool { return q.has("bandwidth", "bandwidth_up", "bandwidth_down") }

func (im *importer) fromQosify(sections []*queue) (queues []*queue, err error) {
	for _, section := range sections {
		if !isQosify(section) {
			continue
		}
		q := section.renamed(map[string]string{"interface": "name"})
		if disabled, _ := units.ParseSwitch(section.options["disabled"].text); disabled {
			q.options["enabled"] = option{key: "enabled", word: word{text: "0"}}
		}
		for _, direction := range [][3]string{{"upload", "bandwidth_up", "egress"}, {"download", "bandwidth_down", "ingress"}} {
			rate := cmp.Or(section.options[direction[1]], section.options["bandwidth"])
			if shaped, err := units.ParseSwitch(section.options[direction[2]].text); err == nil && !shaped || rate.text == "" {
				rate.text = "0"
			} else if rate.text, err = kilobits(rate.text); err != nil {
				return nil, fmt.Errorf("%s: %w", rate, err)
			}
			q.options[direction[0]] = rate
		}
		if name := section.options["name"]; section.kind == "interface" {
			im.notef("%s is OpenWrt's name for a network: if 'ifstatus' shows another l3_device for it, set interface to that", name)
		}
		queues = append(queues, q)
	}
	return queues, nil
}

// kilobits converts one of tc's rates. After an error it returns the text as it was.
func kilobits(text string) (string, error) {
	if !strings.HasSuffix(strings.ToLower(text), "bit") {
		return text, errors.New("write the rate in bits, such as 20mbit, since tc takes mbps for megabytes")
	}
	rate, _, err := config.ParseRate(text)
	if err != nil {
		return text, err
	}
	return units.FormatNumber(rate / 1000), nil
}
