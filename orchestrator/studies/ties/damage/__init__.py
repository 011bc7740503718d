"""Ties that get round given damage, by the method of doi:10.1049/stg2.12005."""
