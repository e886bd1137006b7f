package config

import (
	"fmt"
	"os"
	"strings"
)

// Switch reads an environment variable that is on or off. One that is unset or empty is off.
func Switch(name string) (bool, error) {
	value := os.Getenv(name)
	switch strings.ToLower(value) {
	case "1", "true", "yes", "on":
		return true, nil
	case "", "0", "false", "no", "off":
		return false, nil
	}
	return false, fmt.Errorf("%s takes 1 or 0, not %q", name, value)
}
