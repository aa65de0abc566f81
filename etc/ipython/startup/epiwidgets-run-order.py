"""Installed with epiwidgets: after a NameError in one of its notebooks, say which cells to run first.

IPython runs this file when it starts. The package could not do the job itself, because the commonest
case is that the cell which imports it has not been run.
"""


def _advise_on_run_order(result):
    if isinstance(result.error_in_exec, NameError) and getattr(result.info, "cell_id", None):
        from epiwidgets.notebook import advise_on_run_order

        advise_on_run_order(result.error_in_exec, result.info.cell_id)


get_ipython().events.register("post_run_cell", _advise_on_run_order)  # noqa: F821
del _advise_on_run_order
