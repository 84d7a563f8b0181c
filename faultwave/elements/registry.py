"""Every kind of element: the `KIND` of each module in this package."""

from faultwave.elements.common.kind import ElementKind
from faultwave.plugins import modules_in

_found: list[ElementKind] = [module.KIND for module in modules_in(__package__) if module.__name__ != __name__]
# A table that borrows another's data class, as motors do that of sources, comes after that table.
KINDS = {kind.name: kind for kind in sorted(_found, key=lambda kind: (kind.data.order, kind.name != kind.data.table))}
