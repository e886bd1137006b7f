package config

// Solver is the [solver] table, which hands solving to an external CUDF solver.
type Solver struct {
	// Command interpolates %{input}%, %{output}% and %{criteria}%.
	Command []string `toml:"command"`
	// Criteria are in the solver's own syntax. The default is opamx's order, in aspcud's.
	Criteria string `toml:"criteria"`
}
