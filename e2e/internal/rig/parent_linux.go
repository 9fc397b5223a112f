package rig

import "syscall"

// dieWithParent keeps a test that times out or is killed from leaving processes behind.
func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
