from opf_assets.workflows.bounding.bound import bound_apart as bound_many

__all__ = ["bound_many"]
