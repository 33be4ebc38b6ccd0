# The workflow is workflow/Snakefile. This is for commands and modules that name this file.


include: "workflow/Snakefile"


# An included rule can't be the default.
rule default:
    input:
        rules.all.input,
