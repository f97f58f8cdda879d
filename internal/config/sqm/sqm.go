// Package sqm turns the settings of sqm-scripts into an aqmd config. It reads
// them as text and never runs them.
package sqm

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"aqmd/internal/config"
	"aqmd/internal/config/textfile"
	"aqmd/internal/config/units"
)

// maxNotes keeps the output of a file of junk within a config's size limit.
const maxNotes = 200

// A Result is an imported config.
type Result struct {
	TOML  string   // ends with the notes, as comments
	Notes []string // what was not carried over, or changed its meaning
}

type importer struct {
	program    string // whose settings they are
	inherits   bool   // default.conf gave some
	queues     []*queue
	notes      []string
	interfaces map[string]bool
}

// notef adds a note. Notes become comments, so a user's text must come quoted.
func (im *importer) notef(format string, args ...any) {
	im.notes = append(im.notes, fmt.Sprintf(format, args...))
}

const (
	ifaceSuffix  = ".iface.conf"
	defaultsName = "default.conf"
)

// Import converts OpenWrt's /etc/config/sqm, or a *.iface.conf with the
// default.conf beside it. interfaceName serves a queue that names no
// interface; if it is empty, the file's name does.
func Import(path, interfaceName string) (Result, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return Result{}, err
	}
	var defaults []byte
	if strings.HasSuffix(path, ifaceSuffix) {
		if defaults, err = textfile.Read(filepath.Join(filepath.Dir(path), defaultsName)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return Result{}, fmt.Errorf("%s takes settings from a file that cannot be read: %w", path, err)
		}
	}
	return importText(path, data, defaults, interfaceName)
}

func importText(path string, data, defaults []byte, interfaceName string) (Result, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return Result{}, fmt.Errorf("%s: %w", path, err)
	}
	if name, ok := strings.CutSuffix(filepath.Base(path), ifaceSuffix); ok && interfaceName == "" {
		interfaceName = name
	}
	im := importer{program: "sqm-scripts", interfaces: map[string]bool{}}
	links, err := im.convert(text, defaults, interfaceName)
	if err != nil {
		return Result{}, fmt.Errorf("%s: %w", path, err)
	}
	if len(im.interfaces) == 0 {
		im.notef("no queue is active, so this config manages nothing")
	}
	if len(im.notes) > maxNotes {
		im.notes = append(im.notes[:maxNotes], fmt.Sprintf("and %d more", len(im.notes)-maxNotes))
	}
	source := im.program
	if im.inherits {
		source += ", with its " + defaultsName
	}
	out := fmt.Sprintf(header, source, im.program) + links
	if len(im.notes) > 0 {
		out += "\n# Not carried over, or changed:\n#   " + strings.Join(im.notes, "\n#   ") + "\n"
	}
	return Result{out, im.notes}, nil
}

const header = `# Imported from %s. Stop %s before you start aqmd.
# aqmd keeps its own headroom: if you set these rates below what the line
# carries, raise them to the true ones. If that varies, set rate = "auto".
`

func (im *importer) convert(text string, defaults []byte, interfaceName string) (string, error) {
	text, pastedName, err := unpaste(text)
	if err != nil {
		return "", err
	}
	if pastedName != "" && !strings.Contains(text, "LINKLAYER") {
		im.notef("a pasted file lacks the settings of its %s, such as the link layer: import it from beside that file", defaultsName)
	}
	interfaceName = cmp.Or(interfaceName, pastedName)
	statements, err := split(text)
	if err != nil {
		return "", err
	}
	if err := im.read(statements, defaults); err != nil {
		return "", err
	}
	var out strings.Builder
	for _, q := range im.queues {
		enabled, err := q.enabled()
		if err != nil {
			return "", err
		}
		name, lines, err := im.convertQueue(q, interfaceName)
		prefix := "# "
		switch {
		case err != nil && enabled:
			return "", err
		case err != nil:
			im.notef("line %d: a disabled queue is left out: %v", q.line, err)
		case len(lines) == 0:
			im.notef("line %d: the queue on %q is left out, as it has no rate", q.line, name)
		case !enabled:
			im.notef("line %d: the queue on %q is not enabled, so it is commented out", q.line, name)
		case im.interfaces[name]:
			im.notef("line %d: a second queue on %q is commented out, as sqm-scripts starts only the first", q.line, name)
		default:
			im.interfaces[name], prefix = true, ""
		}
		for _, line := range lines {
			if line != "" {
				out.WriteString(prefix + line)
			}
			out.WriteByte('\n')
		}
	}
	return out.String(), nil
}

// take removes an option, so that those left at the end are the ones not carried over.
func (q *queue) take(name string) (option, bool) {
	o, ok := q.options[name]
	delete(q.options, name)
	return o, ok
}

func (q *queue) enabled() (bool, error) {
	o, ok := q.take("enabled")
	enabled, err := units.ParseSwitch(o.text)
	if ok && err != nil {
		return false, fmt.Errorf("%s: allowed are 1 and 0", o)
	}
	return enabled, nil
}

// carried lists the options whose values shape the output.
var carried = []string{"interface", "upload", "download", "linklayer", "overhead", "tcmpu", "eqdisc_opts", "iqdisc_opts"}

// convertQueue returns the lines of one [[link]], or none if neither direction is shaped.
func (im *importer) convertQueue(q *queue, interfaceName string) (name string, lines []string, err error) {
	for _, key := range carried {
		if o := q.options[key]; o.computed {
			return "", nil, fmt.Errorf("%s needs a shell to work out, and the file is never run: write the value itself", o)
		}
	}
	if name, err = im.readInterface(q, interfaceName); err != nil {
		return "", nil, err
	}
	lanReason, facesLAN := q.facesLAN(name)
	usesCake := strings.Contains(strings.ToLower(q.options["qdisc"].text+q.options["script"].text), "cake") ||
		q.options["script"].text+q.options["qdisc"].text == "" // the default script is piece_of_cake.qos
	shared, err := im.readLinkLayer(q, usesCake)
	if err != nil {
		return "", nil, err
	}
	script := readScript(q)
	for _, direction := range []struct{ name, rateKey, optionsKey string }{
		{"up", "upload", "eqdisc_opts"}, {"down", "download", "iqdisc_opts"},
	} {
		options, _ := q.take(direction.optionsKey)
		rate, err := im.readRate(q, direction.rateKey)
		if err != nil {
			return "", nil, err
		}
		if rate == 0 {
			continue
		}
		shared.priorities = script[direction.name]
		own, err := im.applyQdiscOptions(shared, options)
		if err != nil {
			return "", nil, err
		}
		rateLine := fmt.Sprintf("rate = %q", units.FormatRate(rate))
		if own.autorate {
			rateLine = fmt.Sprintf("rate = %q  # for autorate-ingress, which began at %s", config.AutoRate, units.FormatRate(rate))
		}
		lines = append(lines, "", "[link."+direction.name+"]", rateLine)
		lines = append(lines, own.lines()...)
	}
	if len(lines) == 0 {
		return name, nil, nil
	}
	im.noteRest(q)
	top := []string{"", "[[link]]", fmt.Sprintf("interface = %q", name), "local = true  # a qdisc also shapes the router's own traffic"}
	if facesLAN {
		top = append(top, `faces = "lan"  # up is then what its hosts receive, as sqm's upload was`)
		im.notef("%q looks like a LAN interface %s, so faces = \"lan\" is set: remove that if it faces the modem", name, lanReason)
	}
	return name, append(top, lines...), nil
}

func (im *importer) readInterface(q *queue, fallback string) (string, error) {
	o, named := q.take("interface")
	if !named && fallback == "" {
		return "", fmt.Errorf("line %d: no interface is named, here or by a file name such as eth0.iface.conf: add --interface", q.line)
	}
	name, err := config.ParseInterface(cmp.Or(o.text, fallback))
	if err != nil {
		return "", fmt.Errorf("line %d: %w", cmp.Or(o.line, q.line), err)
	}
	return name, nil
}

// readRate returns 0 for a direction that is not shaped.
func (im *importer) readRate(q *queue, key string) (float64, error) {
	o, ok := q.take(key)
	if !ok {
		im.notef("line %d: no %s rate is given, so that direction is left out; sqm-scripts would use a default", q.line, key)
		return 0, nil
	}
	kilobits, err := units.ParseNumber(o.text)
	if err != nil {
		return 0, fmt.Errorf("%s: allowed is a plain number of kbit/s, such as 20000, or 0 for off", o)
	}
	if kilobits == 0 {
		return 0, nil
	}
	rate, _, err := config.ParseRate(units.FormatNumber(kilobits) + "kbit")
	if err != nil {
		return 0, fmt.Errorf("%s: %w", o, err)
	}
	return rate, nil
}

const (
	ownLaw    = "aqmd uses its own law, which the key aqm chooses"
	ownTarget = "each law has its own parameters; see 'aqmd algorithms'"
	ownLimit  = "aqmd sizes its queue from the rate"
	alwaysECN = "aqmd marks every packet that is ECN-capable"
)

// uncarried says why an option has no counterpart, and for which value aqmd behaves the same anyway.
var uncarried = map[string]struct{ reason, harmless string }{
	"qdisc":          {reason: ownLaw},
	"script":         {reason: "aqmd knows only the scripts of sqm-scripts; set classes with diffserv and [[link.rule]]"},
	"target":         {ownTarget, "auto"},
	"itarget":        {ownTarget, "auto"},
	"etarget":        {ownTarget, "auto"},
	"limit":          {reason: ownLimit},
	"ilimit":         {reason: ownLimit},
	"elimit":         {reason: ownLimit},
	"ingress_ecn":    {alwaysECN, "ecn"},
	"egress_ecn":     {alwaysECN, "ecn"},
	"squash_dscp":    {"aqmd never changes DSCP", "0"},
	"squash_ingress": {"to heed the DSCP of what arrives, set diffserv = true in [link.down]", "1"},
}

// inert options change only logs, the layout of the web form, or the size of tc's lookup table.
var inert = []string{
	"debug_logging", "verbosity", "qdisc_advanced", "qdisc_really_really_advanced", "linklayer_advanced", "tcmtu", "tctsize",
}

func (im *importer) noteRest(q *queue) {
	names := slices.SortedFunc(maps.Keys(q.options), func(a, b string) int {
		return cmp.Or(cmp.Compare(q.options[a].line, q.options[b].line), cmp.Compare(a, b))
	})
	for _, name := range names {
		o, known := q.options[name], uncarried[name]
		if !slices.Contains(inert, name) && !strings.EqualFold(o.text, known.harmless) {
			im.notef("%s is not carried over: %s", o, cmp.Or(known.reason, "aqmd has no such option"))
		}
	}
}
