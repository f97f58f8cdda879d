package link

// A list is a first-in, first-out queue of nodes that its user owns.
type list[T any] struct{ head, tail *node[T] }

type node[T any] struct {
	next *node[T]
	item T
}

func (l *list[T]) empty() bool { return l.head == nil }

func (l *list[T]) push(n *node[T]) {
	n.next = nil
	if l.head == nil {
		l.head = n
	} else {
		l.tail.next = n
	}
	l.tail = n
}

// pop needs a node to be there.
func (l *list[T]) pop() *node[T] {
	n := l.head
	l.head = n.next
	return n
}
