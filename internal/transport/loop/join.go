package loop

// Join returns a function that calls done, with the first error given to it,
// once it has itself been called n times. For n = 0 it calls done at once.
func Join(n int, done func(error)) func(error) {
	if n == 0 {
		done(nil)
	}
	var first error
	return func(err error) {
		if first == nil {
			first = err
		}
		if n--; n == 0 {
			done(first)
		}
	}
}

// Each starts work on the items in order, on so many at once, and calls done when
// all of it has called next, which it must not do before it has returned.
func Each[T any](items []T, atOnce int, work func(item T, next func()), done func()) {
	finished := Join(len(items), func(error) { done() })
	var start func()
	start = func() {
		if len(items) > 0 {
			item := items[0]
			items = items[1:]
			work(item, func() {
				start()
				finished(nil)
			})
		}
	}
	for range atOnce {
		start()
	}
}
