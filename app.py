"""Navigation. Each page sets itself up, because Streamlit may run one without this file."""

import streamlit as st

from pages.ui.navigation import STEPS

home = st.Page("pages/start.py", url_path="home", default=True)
st.navigation([home, *(st.Page(f"pages/{name}.py") for name in STEPS)], position="hidden").run()
