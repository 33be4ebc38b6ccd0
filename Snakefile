from snakemake.utils import min_version

min_version("9.27")


configfile: f"{workflow.current_basedir}/config/config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/prepare.smk"
include: "workflow/rules/search.smk"
include: "workflow/rules/steps.smk"


# The first rule here, and so the default. `default_target` would override a host workflow's own.
rule all:
    input:
        target_inputs("all"),


onstart:
    session.started()


onsuccess:
    session.succeeded()


onerror:
    session.failed(log)


if workflow.snakefile == workflow.main_snakefile:
    session.watch()
