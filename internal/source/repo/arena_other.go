//go:build !linux

package repo

func preferHugePages([]byte) {}
