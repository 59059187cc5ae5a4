"""How the compiled pipeline passes arguments. Importing this imports numba."""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def passed(typing_context: Any, value: Any) -> Any:
    """A buffer as a bare pointer, as on a board, and any number as 64 bits.

    Otherwise numba would compile a function again for each length of buffer, and for each constant.
    """
    if isinstance(value, types.Array):

        def pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return context.make_array(value)(context, builder, arguments[0]).data

        return types.CPointer(value.dtype)(value), pointer
    wanted = types.int64 if isinstance(value, types.Integer | types.Boolean) else value
    return wanted(wanted), lambda context, builder, signature, arguments: arguments[0]
