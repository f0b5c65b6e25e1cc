"""The command line. It is the only package that prints or exits.

1. `main` builds the command that was asked for, and turns signals and errors into one line.
2. A module for each group of commands reads the `options`, and makes a task for each path. `main`
   lists those modules. `each` finds the paths for `--each`.
3. `running` runs the tasks through `eccfile.api`, while `progress` shows what the `meter` counts.
4. `findings`, `changes`, `past` and `overview` word the reports, and `tally` adds up several.
   `findings` takes its parts from `damage_lines`, `file_lines` and `advice`. All share `wording`.
5. `output` prints them, with the help of `terminal` where there is one.
"""
