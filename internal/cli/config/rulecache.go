package config

import (
	"cmp"
	"fmt"
	"os"

	"github.com/opamx/opamx/internal/base/units"
)

const defaultRuleCache = "5G"

// completeRuleCache checks the setting rule-cache, once OPAMX_RULE_CACHE has had its say.
func (c *Config) completeRuleCache() error {
	fromEnvironment := os.Getenv("OPAMX_RULE_CACHE")
	c.RuleCache = cmp.Or(fromEnvironment, c.RuleCache, defaultRuleCache)
	if _, err := units.ParseSize(c.RuleCache); err != nil && c.RuleCache != "off" {
		place := Path()
		if fromEnvironment != "" {
			place = "OPAMX_RULE_CACHE"
		}
		return fmt.Errorf("rule-cache is %q in %s; use off or a size such as 5G", c.RuleCache, place)
	}
	return nil
}

// RuleCacheBytes returns the bound of the rule cache, which is zero if that is off.
func (c *Config) RuleCacheBytes() int64 {
	size, _ := units.ParseSize(c.RuleCache) // Load has let only "off" through that is no size
	return int64(size)
}
