import pytest
from stream_damex.connectors.reading import incidental
from stream_damex.connectors.reading.input_config import InputConfig

NAMES = {
    incidental.POSITION: "Latitude (deg)|lon|GPS.Lng|gps_lat|GPS Longitude(°)|position_long|lat_e7|Easting",
    incidental.HEADING: "Heading (deg)|HDG|Magnetic Heading|heading_deg|GPS Bearing(°)|TRK|WptBrg",
    incidental.RADIO: "COM1|NAV2|COM Frequency 1 (MHz)|Com1StandbyFreq|Transponder Code|squawk|XPDR",
    incidental.PAGING: "page|meta.total|meta.current_page|perPage|pagination.limit|total_pages",
    None: "LatAc|Lat Accel|Lat (g)|accel.lat|LONG_TERM_FUEL_TRIM|Frequency (Hz)|total|page_faults"
    "|Bearing|Bearing Temp|heading_error",
}


@pytest.mark.parametrize(("name", "kind"), [(n, kind) for kind, ns in NAMES.items() for n in ns.split("|")])
def test_a_name_tells_what_is_incidental(name, kind):
    assert incidental.kind_of(name) == kind


def test_it_stays_if_it_is_named_or_a_model_has_it():
    config = InputConfig(sensors=("*", "COM?")).knowing({"lon"})
    assert [name for name in ("lat", "lon", "COM1", "egt") if incidental.why_left_out(name, config)] == [
        "lat"
    ]
