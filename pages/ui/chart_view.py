"""A chart on a page."""

import plotly.graph_objects as go
import streamlit as st

from sae_core.publishing.report.charts import Figure, with_layout


def show_chart(figure: Figure, key: str) -> None:
    drawn = go.Figure(with_layout(figure, template="none"))
    st.plotly_chart(drawn, theme=None, key=key, config={"displayModeBar": False})
