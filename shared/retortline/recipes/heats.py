"""The recipes by number, for the compiled engines and the MILP.

A *heat* is a setting in one type of retort, for one load group. Products may share a batch if they
all have a process at its heat, within the rules' tolerance and number of products.
"""

from collections.abc import Iterable
from typing import NamedTuple

from retortline.recipes.book import Recipes, preference
from retortline.recipes.processes import Process, Setting


class Heat(NamedTuple):
    type_number: int
    load_group: str
    setting: Setting


class Heats:
    """Those of one type are numbered in a row, the preferred ones last."""

    def __init__(
        self, recipes: Recipes, products: Iterable[str], retort_types: Iterable[str | None]
    ) -> None:
        self._recipes = recipes
        self.types = {name: number for number, name in enumerate(dict.fromkeys(retort_types))}
        found = {
            product: {
                self._heat(product, name, setting): process
                for name in self.types
                for setting, process in recipes.planned(product, name).items()
            }
            for product in products
        }
        self.all = sorted(
            {heat for own in found.values() for heat in own},
            key=lambda heat: (heat.type_number, heat.load_group, preference(heat.setting)),
        )
        self._numbers = {heat: number for number, heat in enumerate(self.all)}
        self.of: dict[str, dict[int, Process]] = {
            product: {self._numbers[heat]: process for heat, process in own.items()}
            for product, own in found.items()
        }
        """Each product's planned processes, by their heats."""

    def _heat(self, product: str, retort_type: str | None, setting: Setting) -> Heat:
        group = self._recipes.products[product].load_group or ""
        return Heat(self.types[retort_type], group, setting)

    def number(self, product: str, retort_type: str | None, setting: Setting) -> int:
        return self._numbers[self._heat(product, retort_type, setting)]

    def plateaus(self) -> list[list[float]]:
        """By product and heat. It is 0 where the product has no process."""
        return [
            [own[heat].plateau_minutes if heat in own else 0 for heat in range(len(self.all))]
            for own in self.of.values()
        ]

    def coolings(self) -> list[list[float]]:
        cooling = self._recipes.cooling_minutes
        return [
            [cooling(own[heat]) if heat in own else 0 for heat in range(len(self.all))]
            for own in self.of.values()
        ]
