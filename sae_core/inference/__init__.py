"""A model as a likelihood and a list of effects, and the engines that fit one. No pandas."""
