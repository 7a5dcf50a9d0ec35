package layout

import (
	"sync"

	"github.com/ecnquic/ecnquic/cc"
)

// mailboxStream is a number that no real stream has.
const mailboxStream streamID = -3168

type controlFrameGetter interface {
	getControlFrame(cc.Time) (frame Frame, ok, hasMore bool)
}

// A mailbox holds work for a connection's goroutine. It poses as a stream that has a
// control frame to send, since quic-go asks those before it packs any stream data.
type mailbox struct {
	mutex   *sync.Mutex // quic-go's, which also guards tasks
	getters *map[streamID]controlFrameGetter
	tasks   []func()
}

// getControlFrame is called with the mutex held. Its answer takes the mailbox off quic-go's list.
func (m *mailbox) getControlFrame(cc.Time) (frame Frame, ok, hasMore bool) {
	for _, task := range m.tasks {
		task()
	}
	m.tasks = nil
	return Frame{}, false, false
}

// Post has the connection's goroutine call each task, once and in order, while it packs its next application
// packet. So a task races with nothing, and precedes any data written later. A task must not call Post.
//
// A rejection of 0-RTT makes quic-go forget the request. Post with no task repeats it.
func (f *Fields) Post(tasks ...func()) {
	m := f.mailbox
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.tasks = append(m.tasks, tasks...)
	if len(m.tasks) > 0 {
		(*m.getters)[mailboxStream] = m
		signal(*f.wake)
	}
}
