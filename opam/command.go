package opam

// Term is an argument of a command: a string to interpolate or a variable's name.
type Term struct {
	Text     string
	Variable bool
	Filter   *Filter
}

// Command is one step of a build, an installation or a removal.
type Command struct {
	Terms  []Term
	Filter *Filter
}

// ParseCommands reads what a build: field may hold, such as `["make" "-j" jobs]`.
func ParseCommands(text string) ([]Command, error) {
	values, err := parseValues(text)
	if err != nil {
		return nil, err
	}
	list := ListValue(values...)
	if len(values) == 1 {
		list = values[0]
	}
	d := decoder{path: StringValue(text).String()}
	return d.commands(list), d.result()
}

// Args evaluates the command. It returns nothing if the command is to be skipped.
func (c Command) Args(env Env) []string {
	if !c.Filter.Holds(env) {
		return nil
	}
	var args []string
	for _, term := range c.Terms {
		switch {
		case !term.Filter.Holds(env):
		case term.Variable:
			args = append(args, env.ident(term.Text).Words()...)
		default:
			args = append(args, env.Expand(term.Text))
		}
	}
	return args
}

// Guarded is a string that applies when its filter holds: a patch or a message.
type Guarded struct {
	Text   string
	Filter *Filter
}
