"""Turns a distributor's "Schedule of charges and other tables" workbook into schedules."""
