package layout

import "sync"

// A mailbox holds work for a connection's goroutine. It poses as something that quic-go
// asks about while it packs a packet, before any data: each layout says what.
type mailbox struct {
	mutex *sync.Mutex // that of quic-go's control frames, which also guards tasks
	tasks []func()

	// enlist makes sure that quic-go will ask. It is called with the mutex held, and told whether it has been before.
	enlist func(again bool)
}

// runTasks is called with the mutex held.
func (m *mailbox) runTasks() {
	for _, task := range m.tasks {
		task()
	}
	m.tasks = nil
}

// Post has the connection's goroutine call each task, once and in order, while it packs its next application
// packet. So a task races with nothing, and precedes any data written later. A task must not call Post.
//
// A rejection of 0-RTT can make quic-go forget the request. Post with no task repeats it.
func (f *Fields) Post(tasks ...func()) {
	m := f.mailbox
	m.mutex.Lock()
	defer m.mutex.Unlock()
	again := len(m.tasks) > 0
	m.tasks = append(m.tasks, tasks...)
	if len(m.tasks) > 0 {
		m.enlist(again)
		signal(*f.wake)
	}
}
