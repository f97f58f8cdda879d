package rules

import "aqmd/internal/link"

// classOfDSCP is the table of CAKE's diffserv3.
var classOfDSCP = [64]link.Class{
	1:  link.Bulk,  // LE
	8:  link.Bulk,  // CS1
	4:  link.Voice, // the old "minimize delay" bit
	44: link.Voice, // VOICE-ADMIT
	46: link.Voice, // EF
	48: link.Voice, // CS6
	56: link.Voice, // CS7
}
