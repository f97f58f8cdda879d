package rules

import "math/bits"

// A set has a bit for each rule, by its index.
type set [(Max + 63) / 64]uint64

func (s *set) add(index int)      { s[index/64] |= 1 << (index % 64) }
func (s *set) remove(index int)   { s[index/64] &^= 1 << (index % 64) }
func (s *set) has(index int) bool { return s[index/64]&(1<<(index%64)) != 0 }

func (s *set) within(other *set) bool {
	for i := range s {
		if s[i]&^other[i] != 0 {
			return false
		}
	}
	return true
}

// firstMatch is the number, from 1, of the first rule that takes the host and either port. It is 0 for none.
func firstMatch(host, port, otherPort *set) int {
	for i := range host {
		if common := host[i] & (port[i] | otherPort[i]); common != 0 {
			return 64*i + bits.TrailingZeros64(common) + 1
		}
	}
	return 0
}
