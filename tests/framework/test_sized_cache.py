from wearwise.runtime.sized_cache import SizedCache


def test_the_oldest_value_goes_first_and_one_over_the_capacity_stays():
    cache = SizedCache(4, len)
    for key in ("aa", "bb", "c"):
        cache.get(key, key.upper)
    assert [cache.get(key, str) for key in ("bb", "c", "aa")] == ["BB", "C", ""]

    cache.get("large", "large".upper)
    assert cache.get("large", str) == "LARGE"
    assert cache.get("c", str) == ""
