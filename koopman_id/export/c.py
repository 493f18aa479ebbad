"""A model as C99 that needs only <math.h>: CasADi's generated code behind plain functions."""

import json
import textwrap

import casadi

from koopman_id.model.realization import Model
from koopman_id.model.state_space import StateSpace

_PURPOSES = {
    "start": "The state of a system that has stood still at the outputs y under the inputs u.",
    "step": "The state one sample after u is sent.",
    "observe": "The same, given the outputs y that were then measured.",
    "jacobians": "The derivatives of x_next by x and by u, row by row.",
}


def c_files(model: Model, system: StateSpace, name: str) -> tuple[str, str]:
    """The source and its header. Every symbol that they export starts with `name`."""
    x, u = system.step.mx_in()
    by_rows = [casadi.densify(matrix.T) for matrix in system.jacobians(x, u)]
    jacobians = casadi.Function("jacobians", [x, u], by_rows, ["x", "u"], ["A", "B"])
    generator = casadi.CodeGenerator(f"{name}_code", {"with_export": False})
    prototypes, definitions = [], []
    for function in (system.start, system.step, system.observe, jacobians):
        inner = function.wrap_as_needed(f"{name}_casadi_{function.name()}", {"max_num_dir": 64})
        generator.add(inner)
        prototype = _prototype(name, function)
        prototypes.append(f"/* {_PURPOSES[function.name()]} */\n{prototype};\n")
        definitions.append(f"{prototype} {{\n{_call(inner, function)}}}\n")
    header = _header(model, system, name, "\n".join(prototypes))
    return "\n".join([header, generator.dump(), *definitions]), header


def _prototype(name: str, function: casadi.Function) -> str:
    arguments = [f"const double *{argument}" for argument in function.name_in()]
    results = [f"double *{result}" for result in function.name_out()]
    return f"void {name}_{function.name()}({', '.join(arguments + results)})"


def _call(inner: casadi.Function, function: casadi.Function) -> str:
    return f"""\
  const double *arguments[{inner.sz_arg()}] = {{{", ".join(function.name_in())}}};
  double *results[{inner.sz_res()}] = {{{", ".join(function.name_out())}}};
  static casadi_int integers[{inner.sz_iw() + 1}];
  static double work[{inner.sz_w() + 1}];
  {inner.name()}(arguments, results, integers, work, 0);
"""


def _header(model: Model, system: StateSpace, name: str, prototypes: str) -> str:
    about = [
        f"Written by koopman export: {_quoted(model.describe())}.",
        f"Inputs u: {_quoted(model.input_names)}",
        f"Outputs y: {_quoted(model.output_names)}",
        f"State x, which starts with the outputs: {_quoted(system.names)}",
        "Nothing is allocated. Each function has static work space, so call it from one thread at "
        "a time. A result must not overlap an argument.",
    ]
    comment = "\n *\n".join(
        textwrap.fill(text, 100, initial_indent=" * ", subsequent_indent=" * ") for text in about
    )
    macro = name.upper()
    return f"""\
/*
{comment}
 */
#ifndef {macro}_H
#define {macro}_H

#define {macro}_STATES {len(system.names)}
#define {macro}_INPUTS {len(model.input_names)}
#define {macro}_OUTPUTS {len(model.output_names)}
#define {macro}_SAMPLE_TIME {model.sample_time!r} /* seconds */

#ifdef __cplusplus
extern "C" {{
#endif

{prototypes}
#ifdef __cplusplus
}}
#endif
#endif
"""


def _quoted(names: object) -> str:
    """Users' text cannot end the comment, open another, or form a trigraph."""
    return json.dumps(names).replace("*/", "* /").replace("/*", "/ *").replace("??", "? ? ")
