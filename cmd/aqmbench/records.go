package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"

	"aqmd/internal/cli"
)

// jsonLines prints records as they come, and keeps the first failure.
type jsonLines[Record any] struct {
	out io.Writer
	err error
}

func (l *jsonLines[Record]) print(record Record) {
	if l.err == nil {
		l.err = json.NewEncoder(l.out).Encode(record)
	}
}

// readSaved passes the file that --from names to read.
func readSaved(path string, read func(io.Reader) error) error {
	file, err := os.Open(path)
	if err != nil {
		return cli.Usage(err)
	}
	defer file.Close()
	if err := read(file); err != nil {
		return cli.Usage(fmt.Errorf("%s: %w", path, err))
	}
	return nil
}
