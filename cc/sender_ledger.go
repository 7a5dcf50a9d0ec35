package cc

import (
	"slices"
	"sort"
	"sync"
)

type fate uint8

const (
	inFlight  fate = iota
	abandoned      // out of flight, and neither acknowledged nor lost yet
	acked
	lost
	discarded
)

type entry struct {
	number PacketNumber
	sentAt Time
	size   int32
	index  uint32 // counts the packets of the ledger from 1, since their numbers may have gaps
	ect    bool
	paired bool // in a comparison
	fate   fate
	stamp
}

func (e *entry) open() bool { return e.fate <= abandoned }

const pageSize = 32

type page [pageSize]entry

// Pages are pooled so that memory follows the flight without an allocation whenever it swings.
var pages = sync.Pool{New: func() any { return new(page) }}

// A ledger lists packets in the order sent, from the oldest whose fate is open.
type ledger struct {
	pages    []*page
	head     int // index of the oldest entry in pages[0]
	length   int
	added    uint32
	inFlight Bytes
}

func (l *ledger) at(i int) *entry {
	u := uint(l.head + i)
	return &l.pages[u/pageSize][u%pageSize]
}

func (l *ledger) add(e entry) *entry {
	if l.head+l.length == len(l.pages)*pageSize {
		p, _ := pages.Get().(*page)
		l.pages = append(l.pages, p)
	}
	l.added++
	e.index = l.added
	*l.at(l.length) = e
	l.length++
	l.inFlight += Bytes(e.size)
	return l.at(l.length - 1)
}

// settle takes a packet out of flight. It returns nil if the packet's fate was known already.
func (l *ledger) settle(number PacketNumber, f fate) *entry {
	if l.length == 0 || number < l.at(0).number {
		return nil
	}
	// Without gaps in the numbers, the distance from the oldest is the index.
	i := int(min(number-l.at(0).number, PacketNumber(l.length-1)))
	if l.at(i).number != number {
		i = sort.Search(i, func(j int) bool { return l.at(j).number >= number })
	}
	e := l.at(i)
	if e.number != number || !e.open() {
		return nil
	}
	if e.fate == inFlight {
		l.inFlight -= Bytes(e.size)
	}
	e.fate = f
	return e
}

func (l *ledger) oldest() (number PacketNumber, ok bool) {
	for i := range l.length {
		e := l.at(i)
		if e.fate == inFlight {
			return e.number, true
		}
	}
	return noPacket, false
}

// pop removes the oldest entry.
func (l *ledger) pop() {
	l.head++
	l.length--
	if l.head == pageSize {
		pages.Put(l.pages[0])
		l.pages = slices.Delete(l.pages, 0, 1)
		l.head = 0
	}
}
