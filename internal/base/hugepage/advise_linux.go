package hugepage

import "syscall"

// advise is a hint, which the kernel may refuse.
func advise(memory []byte) { _ = syscall.Madvise(memory, syscall.MADV_HUGEPAGE) }
