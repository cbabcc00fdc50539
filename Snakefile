include: "workflow/Snakefile"


rule study:
    default_target: True
    localrule: True
    input:
        rules.all.input,
