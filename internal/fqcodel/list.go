package fqcodel

// A list is first in, first out. Its nodes move between lists, so that a queue in use allocates nothing.
type list[T any] struct{ head, tail *node[T] }

type node[T any] struct {
	value T
	next  *node[T]
}

func (l *list[T]) push(n *node[T]) {
	if l.head == nil {
		l.head = n
	} else {
		l.tail.next = n
	}
	l.tail = n
}

// pop returns nil if the list is empty.
func (l *list[T]) pop() *node[T] {
	n := l.head
	if n != nil {
		l.head = n.next
		n.next = nil
	}
	return n
}
