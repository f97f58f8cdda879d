package verdict

import (
	"runtime"
	"sync"
)

var processors sync.Mutex

// AddProcessors changes how many goroutines Go runs at once. A queue's reader keeps its
// processor through brief sleeps, so each should bring its own. Then it neither starves
// the rest of the program nor waits for it, even on one core.
func AddProcessors(count int) {
	processors.Lock()
	defer processors.Unlock()
	runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + count)
}
