package config

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"aqmd/internal/aqm"
	"aqmd/internal/ratemeter"
)

// Resolved is a Config as `aqmd check` prints it, with the laws' defaults filled in.
type Resolved struct {
	Listen    string         `json:"listen"`
	Mark      uint32         `json:"mark"`
	StateFile *string        `json:"state_file"` // null for the default place
	Links     []ResolvedLink `json:"links"`
	Warnings  []string       `json:"warnings"`
}

// A ResolvedLink is one interface of a Resolved.
type ResolvedLink struct {
	Interface string             `json:"interface"`
	Local     bool               `json:"local"`
	Faces     Faces              `json:"faces"`
	Exempt    []string           `json:"exempt"`
	Probe     string             `json:"probe"`
	Up        *ResolvedDirection `json:"up"`
	Down      *ResolvedDirection `json:"down"`
	Rules     []ResolvedRule     `json:"rules"`
}

// A ResolvedDirection is one direction of a ResolvedLink.
type ResolvedDirection struct {
	Rate      float64                  `json:"rate_bps"` // 0 if it is automatic
	AutoRate  bool                     `json:"rate_automatic"`
	MinRate   float64                  `json:"min_rate_bps"`
	MaxRate   float64                  `json:"max_rate_bps"`
	Headroom  float64                  `json:"headroom"`
	AQM       string                   `json:"aqm"`
	Params    map[string]ResolvedParam `json:"params"`
	Mode      string                   `json:"mode"`
	Fairness  string                   `json:"fairness"`
	Buffer    *ResolvedParam           `json:"buffer"`
	Guard     bool                     `json:"guard"`
	DiffServ  bool                     `json:"diffserv"`
	AckFilter AckFilter                `json:"ack_filter"`
	ThinsAcks bool                     `json:"thins_acks"`
	Framing   string                   `json:"framing"`
	Overhead  int                      `json:"overhead"` // raw framing adds the device's header to it
	MPU       int                      `json:"mpu"`
	Cells     string                   `json:"cells"`
	Datapath  Datapath                 `json:"datapath"`
	CE        CEPath                   `json:"ce"`
	GSO       GSO                      `json:"gso"`
	Queue     *uint16                  `json:"queue"`
	Queues    int                      `json:"queues"`
	OwnRule   bool                     `json:"own_rule"`
}

// A ResolvedParam is one parameter of a law. Those that the law tunes itself, or that follow an automatic rate, have none.
type ResolvedParam struct {
	Value float64 `json:"value"`
	Unit  string  `json:"unit,omitempty"`
	Set   bool    `json:"set"` // by the user
}

var unitNames = map[aqm.Unit]string{aqm.Seconds: "seconds", aqm.Bytes: "bytes", aqm.Packets: "packets"}

// Resolve returns the config in the form that is printed as JSON.
func (c *Config) Resolve() Resolved {
	resolved := Resolved{Listen: c.Listen, Mark: c.Mark, StateFile: c.StateFile, Warnings: append([]string{}, c.Warnings...)}
	for _, l := range c.Links {
		resolved.Links = append(resolved.Links, ResolvedLink{
			l.Interface, l.Local, l.Faces, formatEach(l.Exempt), l.Probe.String(), l.Up.resolve(), l.Down.resolve(), l.resolveRules(),
		})
	}
	return resolved
}

func (d *Direction) resolve() *ResolvedDirection {
	if d == nil {
		return nil
	}
	params := map[string]ResolvedParam{}
	for name, value := range d.steadyParams() {
		_, set := d.Params[name]
		params[name] = ResolvedParam{value.Number, unitNames[value.Unit], set}
	}
	var buffer *ResolvedParam
	if d.Buffer.Number > 0 {
		buffer = &ResolvedParam{d.Buffer.Number, unitNames[d.Buffer.Unit], true}
	}
	least, most := d.RateRange()
	return &ResolvedDirection{
		Rate: d.Rate, AutoRate: d.Auto, MinRate: least, MaxRate: most, Headroom: d.Headroom, AQM: d.Law.Name, Params: params,
		Mode: string(d.Mode), Fairness: string(d.Fairness), Buffer: buffer, Guard: d.Guard,
		DiffServ: d.DiffServ, AckFilter: d.AckFilter, ThinsAcks: d.ThinAcks,
		Framing: d.FramingName, Overhead: d.Framing.Overhead, MPU: d.Framing.Minimum, Cells: CellNames[d.Framing.Cells],
		Datapath: d.Datapath, CE: d.CE, GSO: d.GSO, Queue: d.Queue, Queues: d.Queues, OwnRule: d.OwnRule,
	}
}

// steadyParams are the law's parameters that are the same at every rate that the direction can have.
func (d *Direction) steadyParams() aqm.Params {
	least, most := d.RateRange()
	params, fastest := d.Law.Resolve(d.linkAt(least), d.Params), d.Law.Resolve(d.linkAt(most), d.Params)
	maps.DeleteFunc(params, func(name string, value aqm.Value) bool {
		_, set := d.Params[name]
		return !set && fastest[name] != value
	})
	return params
}

// Print writes the resolved settings for a person to read.
func (c *Config) Print(w io.Writer) error {
	var out strings.Builder
	listen := c.Listen
	if listen == "" {
		listen = "off"
	}
	fmt.Fprintf(&out, "listen  %s\nmark    %#08x\n", listen, c.Mark)
	if c.StateFile != nil {
		fmt.Fprintf(&out, "state   %s\n", cmp.Or(*c.StateFile, "not kept"))
	}
	for _, l := range c.Links {
		for name, d := range l.Directions() {
			printSection(&out, l.Interface+" "+name, d.rows(&l, name == "down"))
		}
		for i, rule := range l.Rules {
			printSection(&out, fmt.Sprintf("%s rule %d", l.Interface, i+1), rule.rows())
		}
	}
	_, err := io.WriteString(w, out.String())
	return err
}

func printSection(out *strings.Builder, title string, rows [][2]string) {
	fmt.Fprintf(out, "\n%s\n", title)
	for _, row := range rows {
		label := row[0]
		for line := range strings.SplitSeq(row[1], "\n") {
			fmt.Fprintf(out, "  %-14s %s\n", label, line)
			label = ""
		}
	}
}

func (d *Direction) rows(l *Link, down bool) [][2]string {
	rows := d.rateRows()
	if d.Auto {
		rows = slices.Insert(rows, len(rows)-1, [2]string{"  probe", l.Probe.String()})
	}
	rows = append(rows, [2]string{"mode", string(d.Mode)}, [2]string{"fairness", string(d.Fairness)}, [2]string{"aqm", d.Law.Name})
	values := d.steadyParams()
	for _, param := range d.Law.Params {
		text := param.DefaultText
		if d.Buffer.Number == 0 {
			text, _, _ = strings.Cut(text, " (lab:") // that default holds only with a stated buffer
		}
		if value, set := d.Params[param.Name]; set {
			text = FormatParam(param, value)
		} else if value, ok := values[param.Name]; ok {
			text = FormatParam(param, value) + " (default)"
		}
		rows = append(rows, [2]string{"  " + param.Name, text})
	}
	if d.Buffer.Number > 0 {
		rows = append(rows, [2]string{"buffer", FormatValue(d.Buffer)})
	}
	rows = append(rows,
		[2]string{"guard", fmt.Sprint(d.Guard)},
		[2]string{"diffserv", fmt.Sprint(d.DiffServ)},
		[2]string{"ack_filter", l.describeAckFilter(d)},
		[2]string{"local", fmt.Sprint(l.Local || d.InKernel())},
		[2]string{"faces", l.describeFaces(down)},
		[2]string{"exempt", cmp.Or(strings.Join(formatEach(l.Exempt), ", "), "none")},
		[2]string{"framing", d.describeFraming()},
		[2]string{"datapath", string(d.Datapath)},
	)
	if d.InKernel() {
		return rows
	}
	return append(rows, [2]string{"ce", string(d.CE)}, [2]string{"gso", string(d.GSO)}, [2]string{"queue", d.describeQueues()})
}

func (l *Link) describeFaces(down bool) string {
	if down == (l.Faces == FacesLAN) {
		return string(l.Faces) + ", so this is what the hosts send"
	}
	return string(l.Faces) + ", so this is what the hosts receive"
}

func (d *Direction) describeFraming() string {
	text := d.FramingName + ": IP length"
	if d.FramingName == ratemeter.RawFraming {
		text += " and the device's header"
	}
	if d.Framing.Overhead != 0 {
		text += fmt.Sprintf(" %+d bytes", d.Framing.Overhead)
	}
	if d.Framing.Minimum > 0 {
		text += fmt.Sprintf(", at least %d", d.Framing.Minimum)
	}
	if d.Framing.Cells != ratemeter.NoCells {
		text += ", in " + strings.ToUpper(CellNames[d.Framing.Cells]) + " cells"
	}
	return text
}

func (d *Direction) describeQueues() string {
	text := "chosen at start"
	switch {
	case d.Queue != nil && d.Queues > 1:
		text = fmt.Sprintf("%d to %d", *d.Queue, int(*d.Queue)+d.Queues-1)
	case d.Queue != nil:
		text = fmt.Sprint(*d.Queue)
	case d.Queues > 1:
		text = fmt.Sprintf("%d numbers, %s", d.Queues, text)
	}
	if d.OwnRule {
		text += ", fed by your own rule"
	}
	return text
}
