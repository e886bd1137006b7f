// Package units reads and prints sizes and ages as users write them.
package units

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Size is a number of bytes.
type Size int64

func (s Size) String() string {
	if s < 1<<10 {
		return fmt.Sprintf("%d B", int64(s))
	}
	value, unit := float64(s)/(1<<10), 0
	for ; value >= 1<<10 && unit < 3; unit++ {
		value /= 1 << 10
	}
	return fmt.Sprintf("%.1f %ciB", value, "KMGT"[unit])
}

// ParseSize reads "500M", "1.5GiB" or "0". Units are powers of 1024, however they are spelled.
func ParseSize(text string) (Size, error) {
	value, unit, ok := splitQuantity(text)
	power := 0
	if unit = strings.TrimSuffix(strings.ToLower(unit), "b"); unit != "" {
		power = 1 + strings.Index("kmgt", unit[:1])
		ok = ok && power > 0 && (unit[1:] == "" || unit[1:] == "i")
	}
	value *= float64(int64(1) << (10 * power))
	if !ok || value > 1<<62 {
		return 0, fmt.Errorf("%q is not a size such as 500M or 10G", text)
	}
	return Size(value), nil
}

// ParseAge reads a number of seconds, minutes, hours, days or weeks: "12h", "30d".
func ParseAge(text string) (time.Duration, error) {
	const day = 24 * time.Hour
	value, unit, ok := splitQuantity(text)
	length := map[string]time.Duration{"s": time.Second, "m": time.Minute, "h": time.Hour, "d": day, "w": 7 * day}[unit]
	value *= float64(length)
	if !ok || length == 0 || value > 1<<62 {
		return 0, fmt.Errorf("%q is not an age such as 12h, 30d or 8w", text)
	}
	return time.Duration(value), nil
}

func splitQuantity(text string) (value float64, unit string, ok bool) {
	unit = strings.TrimLeft(text, "0123456789.")
	value, err := strconv.ParseFloat(text[:len(text)-len(unit)], 64)
	return value, strings.TrimSpace(unit), err == nil
}
