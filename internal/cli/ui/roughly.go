package ui

import (
	"fmt"
	"time"
)

// Roughly formats an estimate with no more precision than it has: "3s", "40s", "4m", "1h20m".
func Roughly(d time.Duration) string {
	if d < 10*time.Second {
		return fmt.Sprintf("%ds", max(1, int(d.Round(time.Second).Seconds())))
	}
	if d < 90*time.Second {
		return fmt.Sprintf("%ds", int(d.Round(5*time.Second).Seconds()))
	}
	minutes := int(d.Round(time.Minute).Minutes())
	if minutes < 60 {
		return fmt.Sprintf("%dm", minutes)
	}
	return fmt.Sprintf("%dh%02dm", minutes/60, minutes%60)
}
