// Package actuator is the kernel's side of the in-kernel path: a tc program, and the means to talk to it.
//
//	packet ──▶ program.c ──▶ on its way, marked, or dropped
//	            │     ▲
//	    samples ▼     │ orders: so many bytes of this flow
//	           Receive, Order
//
// No packet waits for the daemon. So a verdict on a sample falls on the next packets of the same flow. Only
// where the daemon can foretell its verdict does the program drop at once, by a virtual queue of its own.
package actuator

// Debian's clang-14 makes the committed files. The paths find asm/types.h on either kind of build machine.
//go:generate go tool bpf2go -cc clang-14 -strip llvm-strip-14 -target bpfel -tags "amd64 arm64 arm riscv64" -type limit -type sample -type count -type account -type order -type settings program bpf/program.c -- -Wall -Wextra -Werror -mcpu=v2 -I/usr/include/x86_64-linux-gnu -I/usr/include/aarch64-linux-gnu
