//go:build kernel

// Package page tests the live page in Chromium.
package page

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/testbed/kerneltest"
)

const patience = 40 * time.Second

// A browser has the page open. It runs in the router's namespace, so it can reach nothing but the testbed.
type browser struct {
	t   *testing.T
	ctx context.Context

	mu      sync.Mutex
	console []string
}

func openPage(t *testing.T, tb *testbed.Testbed) *browser {
	t.Helper()
	nsenter := kerneltest.Program(t, "nsenter")
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(kerneltest.Program(t, "chromium")), chromedp.DisableGPU, chromedp.StartTimeout(patience),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // it does not start as root otherwise
		chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-quic", true), chromedp.Flag("no-proxy-server", true), chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.ModifyCmdFunc(func(cmd *exec.Cmd) {
			namespace := fmt.Sprintf("--net=/proc/%d/fd/%d", os.Getpid(), tb.Router.FD())
			cmd.Path, cmd.Args = nsenter, append([]string{nsenter, namespace, cmd.Path}, cmd.Args[1:]...)
			cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
		}))
	ctx, stop := chromedp.NewExecAllocator(t.Context(), options...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)

	b := &browser{t: t, ctx: ctx}
	messages := chromedp.Console(ctx)
	go func() {
		for message, err := range messages {
			if err == nil {
				b.mu.Lock()
				b.console = append(b.console, message.Text)
				b.mu.Unlock()
			}
		}
	}()
	b.do(chromedp.Navigate(testbed.DaemonURL))
	return b
}

func (b *browser) do(action chromedp.Action[chromedp.Void]) { b.t.Helper(); run(b, action) }

func run[T any](b *browser, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	value, err := chromedp.Run(ctx, action)
	if err != nil {
		b.t.Fatal(err)
	}
	return value
}

func evaluate[T any](b *browser, expression string) T {
	b.t.Helper()
	return run(b, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
}

// text is what a person can read in the elements that a selector finds, on one line.
func (b *browser) text(selector string) string {
	b.t.Helper()
	texts := evaluate[[]string](b, fmt.Sprintf("[...document.querySelectorAll(%q)].map((e) => e.innerText)", selector))
	return strings.Join(strings.Fields(strings.Join(texts, " ")), " ")
}

func (b *browser) await(what string, condition func() bool) {
	b.t.Helper()
	for deadline := time.Now().Add(patience); !condition(); time.Sleep(200 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("waited in vain for %s\npage: %s\nconsole: %q", what, b.text("body"), b.messages())
		}
	}
}

func (b *browser) messages() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.console)
}

// look gives the window a width and a colour scheme.
func (b *browser) look(width int64, scheme string) {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(width, 600))
	b.do(func(ctx context.Context, target *chromedp.Target) (chromedp.Void, error) {
		features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
		_, err := cdp.Call(ctx, target, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features})
		return chromedp.Void{}, err
	})
}

func (b *browser) save(path string) {
	b.t.Helper()
	const lossless = 100
	if err := os.WriteFile(path, run(b, chromedp.FullScreenshot(lossless)), 0o600); err != nil {
		b.t.Fatal(err)
	}
}

func (b *browser) click(selector string) {
	b.t.Helper()
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

func (b *browser) reopen() { b.t.Helper(); b.do(chromedp.Reload()) }
