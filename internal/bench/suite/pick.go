package suite

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aqmd/internal/config/tomlfile"
)

// Pick keeps the rows whose key matches a regular expression, in either letter case.
func Pick[R Row](rows []R, expression string) ([]R, error) {
	only, err := regexp.Compile("(?i)" + expression)
	if err != nil {
		return nil, err
	}
	rows = slices.DeleteFunc(slices.Clone(rows), func(row R) bool { return !only.MatchString(row.Key()) })
	if len(rows) == 0 {
		return nil, fmt.Errorf("no key matches %q; --list shows them", expression)
	}
	return rows, nil
}

// Keys gives the key of each item.
func Keys[T any](items []T, key func(T) string) []string {
	keys := make([]string, len(items))
	for i, item := range items {
		keys[i] = key(item)
	}
	return keys
}

// Known spells each of a user's names as it is among the choices. Its error lists them.
func Known(names []string, choices ...[]string) (known []string, err error) {
	for _, text := range names {
		name, err := tomlfile.Choose(strings.TrimSpace(text), slices.Concat(choices...))
		if err != nil {
			return nil, err
		}
		known = append(known, name)
	}
	return known, nil
}

// Named keeps the items whose key is among names, or all if there is none such.
func Named[T any](items []T, names []string, key func(T) string) []T {
	kept := slices.DeleteFunc(slices.Clone(items), func(item T) bool { return !slices.Contains(names, key(item)) })
	if len(kept) == 0 {
		return items
	}
	return kept
}

// Modes gives the modes that a user has named, once each and in the order of all. Naming none gives all.
func Modes(names, all []string) ([]string, error) {
	known, err := Known(names, all)
	if err != nil {
		return nil, fmt.Errorf("mode %w", err)
	}
	return Named(all, known, func(mode string) string { return mode }), nil
}

// Part keeps one machine's share of the rows. part is written "1/2" or "2/2".
func Part[R Row](rows []R, part string) (share []R, err error) {
	var index, parts int
	if _, err := fmt.Sscanf(part+"\n", "%d/%d\n", &index, &parts); err != nil || index < 1 || index > parts {
		return nil, fmt.Errorf("%q is not a part such as 1/2 or 2/2", part)
	}
	for i, row := range rows {
		if i%parts == index-1 {
			share = append(share, row)
		}
	}
	return share, nil
}
