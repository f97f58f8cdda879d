package config

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/bits"
	"net"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"aqmd/internal/config/textfile"
	"aqmd/internal/config/tomlfile"
)

const noLinks = `no link is configured: add [[link]] with interface = "wan", and below it [link.up] with rate = "20mbit"`

// Load reads the file at path.
func Load(path string) (Config, error) { return Flags{Path: path}.Load() }

// Parse reads a file's content. name stands for the file in messages.
func Parse(name string, data []byte) (Config, error) { return Flags{Path: name}.parse(data) }

// Flags is a command line. It names a file, or else describes one link.
type Flags struct {
	Path   string            // empty for DefaultPath
	Values map[string]string // by flag name, for the flags that were given
	Set    []string          // KEY=VALUE
}

// topKeys stand above the links, so their flags may override a file.
var topKeys = []string{"listen", "mark", "state-file"}

// Load returns the settings that the flags stand for. It reads the file afresh on each call.
func (f Flags) Load() (Config, error) {
	linkFlags := slices.DeleteFunc(slices.Sorted(maps.Keys(f.Values)), func(name string) bool { return slices.Contains(topKeys, name) })
	switch describesLink := len(linkFlags) > 0 || len(f.Set) > 0; {
	case describesLink && f.Path != "":
		return Config{}, fmt.Errorf("--config and --%s cannot be combined: describe the link in the file or in flags", append(linkFlags, "set")[0])
	case describesLink:
		return f.loadLink(linkFlags)
	case f.Path == "":
		f.Path = DefaultPath
	}
	data, err := textfile.Read(f.Path)
	if err != nil {
		return Config{}, fmt.Errorf("cannot read the config: %w; name a file with --config, or a link with --interface and --up", err)
	}
	return f.parse(data)
}

// WithoutLinks returns the settings that stand above the links, from the flags alone.
func (f Flags) WithoutLinks() (Config, error) { return f.read(tomlfile.New()) }

func (f Flags) parse(data []byte) (Config, error) {
	root, err := tomlfile.Parse(f.Path, data)
	if err != nil {
		return Config{}, err
	}
	// The file that a package installs is all comments, and is valid. One that is
	// empty or stops before its first link was more likely cut short.
	isTemplate := root.Empty() && bytes.ContainsRune(data, '#')
	config, err := f.read(root)
	switch {
	case err != nil || len(config.Links) > 0:
		return config, err
	case isTemplate:
		config.Warnings = []string{f.Path + ": " + noLinks}
		return config, nil
	}
	return Config{}, errors.New(f.Path + ": " + noLinks)
}

// loadLink puts the flags into the tables that a file would have.
func (f Flags) loadLink(names []string) (Config, error) {
	if !slices.Contains(names, "interface") {
		return Config{}, errors.New("--interface is missing: name the interface that faces the modem, such as --interface wan")
	}
	if !slices.Contains(names, "up") && !slices.Contains(names, "down") {
		return Config{}, errors.New("no rate is given: add --up, --down or both, such as --up auto or --up 20mbit")
	}
	settings, err := ParseSettings(f.Set)
	if err != nil {
		return Config{}, err
	}
	root := tomlfile.New()
	table := root.AddTable("link")
	for _, name := range names {
		if name == "up" || name == "down" {
			table.AddTable(name).Set("rate", f.Values[name], "--"+name)
		} else {
			table.Set(name, f.Values[name], "--"+name)
		}
	}
	fillSettings(table.AddTable("params"), settings)
	return f.read(root)
}

func (f Flags) read(root *tomlfile.Table) (Config, error) {
	for _, key := range topKeys {
		if text, given := f.Values[key]; given {
			root.Set(key, text, "--"+key)
		}
	}
	config := Config{
		Listen: tomlfile.Get(root, "listen", DefaultListen, ParseListen),
		Mark:   tomlfile.Get(root, "mark", DefaultMark, parseMark),

		StateFile: tomlfile.Get(root, "state_file", nil, parseStateFile),
	}
	tables := root.Tables("link")
	if len(tables) > maxLinks {
		return Config{}, fmt.Errorf("%s: there are %d, above the limit of %d", root.Where("link"), len(tables), maxLinks)
	}
	r := reader{interfaces: map[string]bool{}}
	for _, table := range tables {
		config.Links = append(config.Links, r.readLink(table))
	}
	if err := root.Err(); err != nil {
		return Config{}, err
	}
	config.Warnings = r.warnings
	return config, nil
}

// LoadListen reads only the listen key of the file at path. A daemon that
// refused a reload is still there, whatever else is wrong with the file.
func LoadListen(path string) (string, error) {
	root, err := tomlfile.ReadFile(path)
	if err != nil {
		return "", err
	}
	listen, err := ParseListen(root.String("listen", DefaultListen))
	if err != nil {
		return "", fmt.Errorf("%s: %w", root.Where("listen"), err)
	}
	return listen, nil
}

var hostNamePattern = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9.-]*)?$`)

// ParseListen checks an address to serve HTTP on. Empty text turns HTTP off.
func ParseListen(text string) (string, error) {
	if text == "" {
		return "", nil
	}
	host, port, splitErr := net.SplitHostPort(text)
	_, portErr := strconv.ParseUint(port, 10, 16)
	_, addressErr := netip.ParseAddr(host)
	if splitErr != nil || portErr != nil || addressErr != nil && !hostNamePattern.MatchString(host) {
		return "", fmt.Errorf(`%.64q is not an address with a port up to 65535, such as %q or "[::1]:9477", or "" for no HTTP`, text, DefaultListen)
	}
	return text, nil
}

func parseStateFile(text string) (*string, error) {
	const longest = 4000 // bytes, within the kernel's PATH_MAX
	if text != "" && (!filepath.IsAbs(text) || strings.HasSuffix(text, "/") || len(text) > longest || strings.ContainsFunc(text, unicode.IsControl)) {
		return nil, fmt.Errorf(`%.64q is not the whole path of a file, such as "/var/lib/aqmd/rates.json", or "" to keep none`, text)
	}
	return &text, nil
}

func parseMark(text string) (uint32, error) {
	mark, ok := tomlfile.ParseInteger(text)
	if !ok || mark < 0 || mark > math.MaxUint32 || bits.OnesCount64(uint64(mark)) != 1 {
		return 0, fmt.Errorf("%.64q is not a single bit of the packet mark: allowed are 0x1, 0x2, 0x4 and so on to 0x80000000", text)
	}
	return uint32(mark), nil
}

// maxInterfaceName is the kernel's IFNAMSIZ, less the closing NUL.
const maxInterfaceName = 15

// ParseInterface checks a name by the rules of the kernel's dev_valid_name. It
// also refuses %, which the kernel expands, and characters that do not print.
func ParseInterface(name string) (string, error) {
	forbidden := func(r rune) bool {
		return strings.ContainsRune("/:% ", r) || !unicode.IsPrint(r) || r == unicode.ReplacementChar
	}
	const kernelSpace = 0xa0 // the kernel's isspace is Latin-1
	switch {
	case name == "" || len(name) > maxInterfaceName:
		return "", fmt.Errorf("%.64q is not an interface name: it has %d bytes, and allowed are 1 to %d", name, len(name), maxInterfaceName)
	case name == "." || name == ".." || strings.ContainsFunc(name, forbidden) || strings.IndexByte(name, kernelSpace) >= 0:
		return "", fmt.Errorf(`%q is not an interface name: it may not be "." or "..", or hold a space, "/", ":", "%%" or a control character`, name)
	}
	return name, nil
}
