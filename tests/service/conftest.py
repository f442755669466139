from leadline_service.capped import POOL

# A server's children check its studies, and the fixture `compass` does not reach them.
POOL.modules.append("tests.support.with_compass")
