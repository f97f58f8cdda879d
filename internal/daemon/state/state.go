// Package state keeps the automatic rates in a file, so that a restart does not begin cold.
package state

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// Limits of a file that is believed.
const (
	maxBytes            = 64 << 10
	leastRate, mostRate = 10e3, 1e12
)

// A router's flash bears only so many writes. So a rate is saved once it has moved by notable, and each
// write doubles the wait for the next: the first rough estimates are soon replaced, and later ones seldom.
const (
	notable                = 0.1
	firstWait, longestWait = 2 * time.Second, time.Hour
)

// Rates holds bits a second by the name of a link, such as "wan up".
type Rates map[string]float64

type content struct {
	Rates Rates `json:"rates_bps"`
}

// A File holds the rates of one daemon. The zero value, with no path, keeps them in memory alone.
type File struct {
	path          string
	latest, saved Rates
	next, wait    time.Duration
}

// Open reads the file at path. The File is fit for use even with an error, which says why its content was ignored.
func Open(path string) (*File, error) {
	f := &File{path: path, latest: Rates{}, wait: firstWait}
	if path == "" {
		return f, nil
	}
	rates, err := read(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	maps.Copy(f.latest, rates)
	f.saved = rates
	return f, err
}

func read(path string) (Rates, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0) // a pipe must not hold up the start
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if err := replaceable(path); err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(file, maxBytes))
	if err != nil {
		return nil, err
	}
	return parse(data)
}

// replaceable keeps a mistaken path, such as /dev/null, from being read or renamed over.
func replaceable(path string) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a plain file", path)
	}
	return nil
}

func parse(data []byte) (Rates, error) {
	var c content
	if err := json.Unmarshal(data, &c); err != nil {
		return nil, fmt.Errorf("it is damaged: %w", err)
	}
	maps.DeleteFunc(c.Rates, func(_ string, rate float64) bool { return rate < leastRate || rate > mostRate })
	return c.Rates, nil
}

// Path is where the file is.
func (f *File) Path() string { return f.path }

// Rate is a link's last good rate, or 0.
func (f *File) Rate(link string) float64 { return f.latest[link] }

// Keep replaces the rates, and so forgets the links that are left out.
func (f *File) Keep(rates Rates) { f.latest = rates }

// Due reports whether the file should be saved now. Times count from any start.
func (f *File) Due(now time.Duration) bool {
	due := false
	for link, rate := range f.latest {
		saved, known := f.saved[link]
		if !known { // A rate that is newly found is worth more than a better one.
			f.wait, f.next = firstWait, min(f.next, now+firstWait)
		}
		due = due || math.Abs(rate-saved) > notable*saved
	}
	return due && now >= f.next
}

// Save writes the rates if they differ from the file's. After a failure it waits as after a success.
func (f *File) Save(now time.Duration) error {
	if f.path == "" || maps.Equal(f.latest, f.saved) {
		return nil
	}
	f.saved, f.next, f.wait = f.latest, now+f.wait, min(2*f.wait, longestWait)
	return f.write()
}

// write does not wait for the disk: a file that a power cut has damaged only costs a cold start.
func (f *File) write() error {
	data, err := json.MarshalIndent(content{f.latest}, "", "  ")
	if err := errors.Join(err, replaceable(f.path), os.MkdirAll(filepath.Dir(f.path), 0o755)); err != nil {
		return err
	}
	file, err := os.CreateTemp(filepath.Dir(f.path), ".rates-")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.Write(append(data, '\n'))
	// The service's own user must be able to read what root has left.
	if err := errors.Join(err, file.Chmod(0o644), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), f.path)
}
