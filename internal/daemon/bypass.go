package daemon

// A bypassCount finds the packets that the kernel let through unseen. The rule
// after the queue counts those and the ones that aqmd or its rules passed, so
// they are the difference.
//
// The two counts cannot be read at one instant. The rule's is read first, which
// can only make the difference too small, so total is the highest seen and never
// reports a packet that was merely on its way.
type bypassCount struct {
	total  uint64
	offset int64 // added to the difference

	counted    uint64 // by the rule, at the last update
	passed     uint64 // by aqmd, at the last update
	passedThen uint64 // by aqmd, and known to have left it before counted was read
}

// rebase accepts counts that have a new origin. Here passed must be the one read first.
func (b *bypassCount) rebase(counted, passed uint64) {
	b.offset = int64(b.total) - int64(counted-passed)
	b.counted, b.passed, b.passedThen = counted, passed, passed
}

func (b *bypassCount) update(counted, passed uint64) {
	b.counted, b.passed = counted, passed
	b.total = uint64(max(int64(b.total), int64(counted-passed)+b.offset))
}

// settle forgives packets that aqmd passed and the rule never counted, as when
// the kernel dropped them with their interface; they would hide as many bypassed
// ones. sent reports whether all that the last update called passed has left aqmd.
func (b *bypassCount) settle(sent func() bool) {
	if atMost := int64(b.counted-b.passedThen) + b.offset; atMost < int64(b.total) {
		b.offset += int64(b.total) - atMost
	}
	if b.passed != b.passedThen && sent() {
		b.passedThen = b.passed
	}
}
