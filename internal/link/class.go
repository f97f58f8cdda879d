package link

// A Class is a level of priority.
type Class uint8

// The classes.
const (
	Normal Class = iota
	Voice        // ahead of the others, up to a quarter of the link
	Bulk         // behind the others, but for a sixteenth of the link

	classCount
)

// The parts of a full link that the classes keep, as in CAKE's diffserv3.
const voicePart, bulkPart = 1.0 / 4, 1.0 / 16

// Classes lists the classes.
var Classes = [classCount]Class{Normal, Voice, Bulk}

func (c Class) String() string { return [...]string{"normal", "voice", "bulk"}[c] }
