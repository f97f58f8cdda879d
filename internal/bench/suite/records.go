package suite

import (
	"encoding/json"
	"io"
)

// ReadRecords reads lines of JSON. It keeps the last record of each key, so that a rerun can be appended to a file.
func ReadRecords[Record any](saved io.Reader, key func(Record) string) (map[string]Record, error) {
	const limit = 64 << 20
	records := map[string]Record{}
	for decoder := json.NewDecoder(io.LimitReader(saved, limit)); decoder.More(); {
		var record Record
		if err := decoder.Decode(&record); err != nil {
			return nil, err
		}
		records[key(record)] = record
	}
	return records, nil
}
