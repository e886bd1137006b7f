package main

import "github.com/spf13/cobra"

// addCommands lists every command, under the heading and in the order that help shows.
func addCommands(root *cobra.Command, a *app) {
	addGroup(root, "Project",
		newCommand(a),
		initCommand(a),
		addCommand(a),
		removeCommand(a),
		compilerCommand(a),
		repoCommand(a),
		importCommand(a),
		exportCommand(a),
		auditCommand(a),
		lockCommand(a),
		syncCommand(a),
		upgradeCommand(a),
		toolCommand(a),
	)
	addGroup(root, "Shell",
		runCommand(a),
		envCommand(a),
		shellCommand(a),
		hookCommand(a),
		allowCommand(a),
		denyCommand(a),
		editorCommand(a),
		completionCommand(a),
	)
	addGroup(root, "Inspect",
		statusCommand(a),
		listCommand(a),
		treeCommand(a),
		whyCommand(a),
		outdatedCommand(a),
		graphCommand(a),
		searchCommand(a),
		infoCommand(a),
		filesCommand(a),
		ownerCommand(a),
		varCommand(a),
		substCommand(a),
		doctorCommand(a),
	)
	addGroup(root, "Switch, sources and caches",
		verifyCommand(a),
		updateCommand(a),
		fetchCommand(a),
		cacheCommand(a),
		depextsCommand(a),
	)
	addGroup(root, "Packaging",
		lintCommand(a),
		publishCommand(a),
		serveCommand(a),
		adminCommand(a),
		installFileCommand(a),
		configCommand(a),
	)
	root.AddCommand(hiddenCommands(a)...)
}

// idleCommand returns the constructor of a command that mostly finds nothing to do, or nil
// for any other name.
func idleCommand(name string) func(*app) *cobra.Command {
	switch name {
	case "sync":
		return syncCommand
	case "run":
		return runCommand
	case "env":
		return envCommand
	}
	return nil
}

// solvingCommand returns the constructor of a command whose work is mostly to solve, or nil
// for any other name.
func solvingCommand(name string) func(*app) *cobra.Command {
	switch name {
	case "lock":
		return lockCommand
	case "add":
		return addCommand
	case "remove":
		return removeCommand
	case "upgrade":
		return upgradeCommand
	}
	return nil
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}
