"""PRISM's languages for models and properties, read as PRISM reads them.

    text --parsing--> syntax --scope, program--> typed and folded --printing--> a safe print for Storm

Storm only explores the states. Labels, the atoms of properties and the checks are evaluated here, on arrays.
"""
