package rules

import "math/bits"

// A set has a bit for each rule, by its index.
type set struct {
	filled uint64 // a bit for each word that is not zero, so that a match reads few of them
	words  [(Max + 63) / 64]uint64
}

func (s *set) add(index int) {
	s.words[index/64] |= 1 << (index % 64)
	s.filled |= 1 << (index / 64)
}

func (s *set) remove(index int) {
	if s.words[index/64] &^= 1 << (index % 64); s.words[index/64] == 0 {
		s.filled &^= 1 << (index / 64)
	}
}

func (s *set) has(index int) bool { return s.words[index/64]&(1<<(index%64)) != 0 }

func (s *set) within(other *set) bool {
	for i, word := range &s.words {
		if word&^other.words[i] != 0 {
			return false
		}
	}
	return true
}

// firstMatch is the number, from 1, of the first rule that takes the host and either port. It is 0 for none.
func firstMatch(host, port, otherPort *set) int {
	for left := host.filled & (port.filled | otherPort.filled); left != 0; left &= left - 1 {
		i := bits.TrailingZeros64(left)
		if common := host.words[i] & (port.words[i] | otherPort.words[i]); common != 0 {
			return 64*i + bits.TrailingZeros64(common) + 1
		}
	}
	return 0
}
