"""Views of arrays whose references numba does not count.

Otherwise a user's compiled methods would update the count of every array at every move.
"""

from typing import Any

from numba.core import types
from numba.extending import intrinsic


def _without_owners(context: Any, builder: Any, kind: Any, item: Any) -> Any:
    """Emit code that clears the pointer to the reference count, in every array of `item`."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, item)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    members: Any = kind if isinstance(kind, types.BaseTuple) else ()
    for k, member in enumerate(members):
        inner = _without_owners(context, builder, member, builder.extract_value(item, k))
        item = builder.insert_value(item, inner, k)
    return item


def _uncounted(typing_context, value):  # type: ignore[no-untyped-def]
    """An uncounted view of an array or a tuple of arrays. The original must outlive it."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _without_owners(context, builder, value, *arguments)

    return value(value), generate


uncounted: Any = intrinsic(_uncounted)
