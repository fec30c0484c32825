from seisanneal.views import _plots


def figures(store, result):
    return _plots.sections(result, {"The louder section": {"loud": ""}}, seismic=True)
