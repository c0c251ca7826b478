package sample

import (
	"fmt"
	. "os"
)

type (
	List[T any, N ~int | ~uint] struct {
		items, more []T `json:"items"`
		fixed [4]T
		Base[N]
		*fmt.Stringer
	}
	Grid [size]int
	Visit = func(a, b int, rest ...string) (ok bool)
)

type Closer interface{ Close() error }

const (
	first = iota << 1
	second
)

var table = map[string][]func(){"a": {func() {}}}

func external(int, *List[int, int])

func (list *List[T, N]) Each(in <-chan T, out chan<- T) (count int, err error) {
	defer func() { count++ }()
	go fmt.Println(make(func()), (func())(nil), Args[1:]...)
outer:
	for i := range [][len(table)]int{} {
		switch value := any(i).(type) {
		case int, *Grid:
			continue outer
		default:
			_ = -value
		}
	}
	for i := 0; i < 3; i += 1 { /* a comment */
		select {
		case item, ok := <-in:
			out <- item
		default:
			break
		}
	}
	if point := (Point{x: 1}); !point.ok && *point.next != 'a' {
		goto outer
	} else if err != nil {
		return
	}
	return 0, nil
}
