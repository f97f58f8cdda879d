package config

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
)

func exemptOf(lines string) ([]netip.Prefix, error) {
	config, err := Parse("aqmd.toml", []byte("[[link]]\ninterface = 'wan'\nup.rate = '20mbit'\n"+lines))
	if err != nil {
		return nil, err
	}
	return config.Links[0].Exempt, nil
}

func TestEachSpellingOfExemptReadsAlike(t *testing.T) {
	want := []netip.Prefix{netip.MustParsePrefix("198.18.0.0/24"), netip.MustParsePrefix("2001:db8::a/128")}
	for _, value := range []string{
		`["198.18.0.0/24", "2001:db8::a"]`,
		`"198.18.0.0/24, 2001:DB8:0::A/128"`,
		`[" 198.18.0.0/24 ", "2001:db8::a", "198.18.0.0/24"]`,
	} {
		if got, err := exemptOf("exempt = " + value); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v", value, got, err)
		}
	}
}

func TestABadExemptIsRefusedWithItsLine(t *testing.T) {
	var tooMany []string
	for i := range maxExempt + 1 {
		tooMany = append(tooMany, fmt.Sprintf("2001:db8::%x", i))
	}
	for lines, want := range map[string]string{
		`exempt = ["nas.local"]`:                                            "not an address or a subnet",
		`exempt = ["198.018.0.1"]`:                                          "not an address or a subnet",
		`exempt = ["fe80::1%wan"]`:                                          "not an address or a subnet",
		`exempt = ["::ffff:198.18.0.1"]`:                                    "not an address or a subnet",
		`exempt = [""]`:                                                     "not an address or a subnet",
		`exempt = ["198.18.0.0/255.255.255.0"]`:                             "a length from 0 to 32",
		`exempt = ["2001:db8::1/64"]`:                                       `write "2001:db8::/64" for the whole subnet`,
		`exempt = [["198.18.0.1"]]`:                                         "where a single value belongs",
		`exempt = "` + strings.Join(tooMany, " ") + `"`:                     "limit of 256",
		"own_rule = true\nce = 'rewrite'\nqueue = 1\nexempt = '198.18.0.1'": "does not work with exempt",
	} {
		if _, err := exemptOf(lines); err == nil || !strings.Contains(err.Error(), "line 4: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80s: got %v, want %s", lines, err, want)
		}
	}
}

func FuzzParseSubnets(f *testing.F) {
	f.Add("198.18.0.0/15, 2001:db8::1;198.18.0.1/8")
	f.Fuzz(func(t *testing.T, text string) {
		subnets, err := eachWord(ParseSubnet)(text)
		if err != nil {
			return
		}
		again, err := eachWord(ParseSubnet)(strings.Join(formatEach(subnets), ","))
		if err != nil || !slices.Equal(again, subnets) || slices.ContainsFunc(subnets, func(p netip.Prefix) bool { return p != p.Masked() }) {
			t.Errorf("%q reads as %v, and that as %v (%v)", text, subnets, again, err)
		}
	})
}
