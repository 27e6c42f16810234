"""The settings that a block offers as its attributes `ipopt_options` and `scip_options`.

`harq_ipopt` and `dinkelbach` take up IPOPT's from any active block, below the user's own options.
The benchmark's peers use the same settings.
"""

from harq_models.common import Record

IPOPT_OPTIONS: Record = {
    # IPOPT prints nothing, and takes no options from a stray ipopt.opt.
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",
    # A curve may be undefined just outside its limits.
    "bound_relax_factor": 0.0,
    # The default barrier and bound pushes move lengths to where S is flat and has no gradient.
    "mu_init": 1e-7,
    "bound_push": 1e-8,
    "bound_frac": 1e-8,
    "slack_bound_push": 1e-8,
    "slack_bound_frac": 1e-8,
    # With so small a barrier, the default multipliers take several iterations to shrink.
    "bound_mult_init_method": "mu-based",
    "constr_mult_init_max": 0.0,
    # The model is scaled already, and on small systems MUMPS's preprocessing takes the most time.
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
    "tol": 1e-10,
    "acceptable_tol": 1e-8,
    "acceptable_iter": 5,
    "max_iter": 1000,
}
SCIP_OPTIONS: Record = {
    # Presolving probes the arcs one by one, which takes longer than the proof.
    "presolving/maxrounds": 0,
    "presolving/maxrestarts": 0,
    # So do the aggregation cuts on the long sums over arcs.
    "separating/aggregation/freq": -1,
    # Its NLP heuristics cannot help on binary arcs, and their solver can abort the process.
    "nlp/disable": True,
    # Its search for symmetries can crash the process.
    "misc/usesymmetry": 0,
    # Presolving an LP whose bounds span many orders of magnitude can cut off its optimum.
    "lp/presolving": False,
    # Pyomo does not read the log while SCIP runs, so a long one would fill the pipe and hang.
    "display/verblevel": 0,
}
