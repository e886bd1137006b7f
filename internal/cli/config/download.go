package config

// Download is the [download] table. Commands interpolate opam's %{variables}%.
type Download struct {
	// Jobs bounds the downloads that run at once; zero is the default.
	Jobs int `toml:"jobs"`
	// Command replaces the built-in HTTP client.
	Command []string `toml:"command"`
	// ValidationCommand checks each update of a repository that has trust anchors.
	ValidationCommand []string `toml:"repository-validation-command"`
}
