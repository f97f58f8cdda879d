package config

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"aqmd/internal/config/tomlfile"
)

// maxExempt bounds a link's subnets. Each is a rule that every packet meets.
const maxExempt = 256

// readExempt takes a list, or one text with commas or spaces, as a flag has.
func (r *reader) readExempt(table *tomlfile.Table) []netip.Prefix {
	var subnets []netip.Prefix
	for _, subnet := range slices.Concat(tomlfile.List(table, "exempt", eachWord(ParseSubnet))...) {
		if len(subnets) > maxExempt {
			break
		}
		if !slices.Contains(subnets, subnet) {
			subnets = append(subnets, subnet)
		}
		if subnet.Bits() == 0 {
			r.warn(table, "exempt", fmt.Sprintf("%s leaves all traffic of its family unmanaged", subnet))
		}
	}
	if len(subnets) > maxExempt {
		table.Errorf("exempt", "there are more subnets than the limit of %d: join neighbours into larger ones", maxExempt)
	}
	return subnets
}

// eachWord makes a parser of one word take several, with commas or spaces between.
func eachWord[T any](parse func(string) (T, error)) func(string) ([]T, error) {
	return func(text string) (values []T, err error) {
		words := strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ';' || unicode.IsSpace(r) })
		if len(words) == 0 {
			words = []string{text}
		}
		for _, word := range words {
			value, err := parse(word)
			if err != nil {
				return nil, err
			}
			values = append(values, value)
		}
		return values, nil
	}
}

// ParseSubnet reads a subnet, or an address as the subnet that holds it alone.
func ParseSubnet(text string) (netip.Prefix, error) {
	addressText, lengthText, hasLength := strings.Cut(text, "/")
	address, err := netip.ParseAddr(addressText)
	if err != nil || address.Zone() != "" || address.Is4In6() {
		return netip.Prefix{}, fmt.Errorf(`%.64q is not an address or a subnet, such as "192.168.100.1", "192.168.100.0/24" or "fd00::/64"`, text)
	}
	if !hasLength {
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	subnet, err := netip.ParsePrefix(text)
	switch {
	case err != nil:
		return netip.Prefix{}, fmt.Errorf("%.64q has %.20q after its slash: allowed is a length from 0 to %d", text, lengthText, address.BitLen())
	case subnet != subnet.Masked():
		return netip.Prefix{}, fmt.Errorf("%q is ambiguous: write %q for the whole subnet, or %q for that address alone", text, subnet.Masked(), address)
	}
	return subnet, nil
}
