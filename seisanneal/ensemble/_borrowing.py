"""Pass arrays on without counting references, which a user's methods would do at every move."""

from typing import Any

from numba.core import types
from numba.extending import intrinsic


def _disowned(context: Any, builder: Any, kind: Any, item: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, item)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    parts: Any = kind if isinstance(kind, types.BaseTuple) else ()
    for k, part in enumerate(parts):
        inner = _disowned(context, builder, part, builder.extract_value(item, k))
        item = builder.insert_value(item, inner, k)
    return item


def _borrowed(typing_context, value):  # type: ignore[no-untyped-def]
    """The array or tuple, owning nothing. The caller's own reference must outlive it."""
    return value(value), lambda context, builder, _, items: _disowned(
        context, builder, value, *items
    )


borrowed: Any = intrinsic(_borrowed)
