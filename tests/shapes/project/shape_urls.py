from django.urls import include, path

urlpatterns = [path("djauth/", include("django_djauth.urls"))]
