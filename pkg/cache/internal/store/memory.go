package store

import "container/list"

const (
	memoryTier = 4 << 20
	// loadedOverhead is about what a parsed head takes beyond its text.
	loadedOverhead = 1024
)

// loaded is an object's checked head, and its body if that is one block. It never changes.
type loaded struct {
	meta   *Meta
	layout layout
	body   []byte
}

func (l *loaded) whole() bool { return int64(len(l.body)) == l.layout.bodySize }

func (l *loaded) weight() int64 { return loadedOverhead + l.layout.headSize + int64(len(l.body)) }

// memory keeps the most recently used objects loaded, so that a hit on a small one needs no system call.
type memory struct {
	byUse    list.List // of *entry
	elements map[*entry]*list.Element
	bytes    int64
}

func (m *memory) hold(e *entry, l *loaded) {
	m.release(e)
	if m.elements == nil {
		m.elements = map[*entry]*list.Element{}
	}
	e.loaded, m.elements[e] = l, m.byUse.PushFront(e)
	for m.bytes += l.weight(); m.bytes > memoryTier; {
		m.release(m.byUse.Back().Value.(*entry))
	}
}

func (m *memory) touch(e *entry) {
	if element := m.elements[e]; element != nil {
		m.byUse.MoveToFront(element)
	}
}

func (m *memory) release(e *entry) {
	if e.loaded != nil {
		m.bytes -= e.loaded.weight()
		m.byUse.Remove(m.elements[e])
		delete(m.elements, e)
		e.loaded = nil
	}
}
