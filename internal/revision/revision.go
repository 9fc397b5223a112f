// Package revision spells the version of a graph that has been updated, as jobs and
// stores pass it: the id of its log, and the number of a revision in it.
package revision

import (
	"strconv"
	"strings"
)

// Join returns the version of a revision. Revision 0 is a stored file, which goes by
// its hash alone.
func Join(id string, number uint64) string {
	if number == 0 {
		return id
	}
	return id + "@" + strconv.FormatUint(number, 10)
}

// Split undoes Join.
func Split(version string) (id string, number uint64) {
	id, digits, _ := strings.Cut(version, "@")
	number, err := strconv.ParseUint(digits, 10, 64)
	if err != nil || number == 0 {
		return version, 0
	}
	return id, number
}
